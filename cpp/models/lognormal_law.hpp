// The law of a window's implied variance under lognormal forward variance, by Gaussian quadrature.
#pragma once

#include "models/lognormal.hpp"
#include "numerics/law.hpp"

namespace quadvar {

// Null unless one factor moves all of the window's forward variances the same way, and dominates the rest.
QV_KERNEL(LawPtr lognormal_window_law(const LognormalLaw& law, double start, double end))

}  // namespace quadvar
