// The mean and variance of a return under an affine law, in closed form.
#pragma once

#include <cstdint>

#include "models/affine.hpp"

namespace quadvar {

// Given the variance v at its start, a return of X has mean mean_level + mean_slope v, and likewise variance.
struct ReturnCumulants {
  double mean_level;
  double mean_slope;
  double variance_level;
  double variance_slope;
};

// Over t years, with paths weighted by e^{power X}, where power is 0 or 1.
ReturnCumulants return_cumulants(const AffineLaw& law, double power, double t);

// The expected sum of squared log returns over equal periods from `start` to `end`, or the expected quadratic
// variation if there are none. The forward grows at the rate `growth`. The cost is logarithmic in `periods`.
double equal_period_squares(const AffineLaw& law, double start, double end, std::int64_t periods,
                            double growth);

}  // namespace quadvar
