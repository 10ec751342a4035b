// The law of a window's implied variance under lognormal forward variance, by Gaussian quadrature.
#pragma once

#include "models/lognormal.hpp"
#include "numerics/law.hpp"

namespace quadvar {

// Null unless one factor moves all of the window's forward variances the same way, and dominates the rest.
// `tolerance` is a share of the variance.
QV_KERNEL(LawPtr lognormal_window_law(const LognormalLaw& law, double start, double end, double tolerance))

}  // namespace quadvar
