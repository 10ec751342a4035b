// Expected squared returns under an affine law.
#pragma once

#include <memory>

#include "models/affine.hpp"
#include "models/squared_returns.hpp"
#include "numerics/dispatch.hpp"

namespace quadvar {

// `model` must outlive the result.
QV_KERNEL(std::unique_ptr<SquaredReturns> make_affine_squares(const Affine& model))

}  // namespace quadvar
