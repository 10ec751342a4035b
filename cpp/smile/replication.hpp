// Legs of variance swaps from vanilla prices alone (Bergomi, 5.2, 5.6.2 and 5.9).
//
// While spot is continuous, the variance that accrues near level K from t to t' is worth the calendar spread
// 2 (C(t', K) - C(t, K)) dK / K^2, at a fixed ratio of K to the forward. Weighing the spreads and summing
// them by parts gives the final payoff and the intermediate ones of (5.47) and (5.60).
#pragma once

#include <vector>

#include "numerics/dispatch.hpp"
#include "smile/tally.hpp"

namespace quadvar {

// One value a trade, on the grids of `level`. The error falls fourfold with each level, or faster.
std::vector<double> replicate(const Surface& surface, const Timeline& timeline, const WeightedLegs& legs,
                              int level);

// strip_density, and the density of Black's model, at each x.
QV_KERNEL(void strip_densities(Span<const double> growth, Span<const double> w, Span<double> density))
QV_KERNEL(void black_densities(Span<const double> x, Span<const double> w, Span<double> density))

}  // namespace quadvar
