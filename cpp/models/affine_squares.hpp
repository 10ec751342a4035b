// Expected squared returns under an affine law.
#pragma once

#include <memory>

#include "models/affine.hpp"
#include "models/squared_returns.hpp"
#include "numerics/dispatch.hpp"

namespace quadvar {

QV_KERNEL(std::unique_ptr<SquaredReturns> make_affine_squares(const AffineLaw& law))

}  // namespace quadvar
