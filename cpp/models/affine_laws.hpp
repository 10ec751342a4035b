// The laws of variance under an affine model.
#pragma once

#include "models/affine.hpp"
#include "models/future_variance.hpp"
#include "models/timeline.hpp"
#include "numerics/dispatch.hpp"

namespace quadvar {

// The variance expected over the next t years is level + slope v.
AffineLaw::MeanIntegral implied_variance_line(const AffineLaw& law, double t, VarianceMeasure measure);

// E[v_t]
double mean_variance(const AffineLaw& law, double t);

// The transform of realized (QV_end - QV_start) + implied W, where W is the window's variance as it will be
// expected at `start`. `realized` is 0 or 1, and then `implied` may be negative. The model outlives it.
LaplaceTransform window_transform(const Affine& model, double start, double end, double realized,
                                  double implied, VarianceMeasure measure);

// Whether variance is deterministic and there are no jumps.
bool has_normal_returns(const AffineLaw& law);

// For such a law, the transform of the sum of squared log returns from node `first` to node `last`: a sum
// of noncentral chi-square variables. `head_start` is the part of the first return that has already happened.
LaplaceTransform squared_returns_transform(const AffineLaw& law, const Timeline& timeline, std::size_t first,
                                           std::size_t last, double head_start, bool adjust_dividends);

// Periods that have the same variance, and the sum of their squared means.
struct NormalPeriods {
  double count = 0;
  double variance = 0;
  double squared_means = 0;
};

// ln E[exp(z (level + slope v_t))] and ln E[exp(z sum of squares)], for Re z < 0.
QV_KERNEL(void variance_log_transform(const AffineLaw& law, double t, double level, double slope,
                                      Span<const Complex> z, Span<Complex> out))
QV_KERNEL(void chi_square_log_transform(Span<const NormalPeriods> periods, Span<const Complex> z,
                                        Span<Complex> out))

}  // namespace quadvar
