// Capability: Dupire's local volatility, with the terms that Bergomi's section 5.7 adds to variance swaps.
#pragma once

#include <vector>

#include "smile/tally.hpp"

namespace quadvar {

class LocalVolatility : public SurfaceModel {
 public:
  static constexpr const char* kName = "local volatility";

  double large_returns = 0;  // mu: variance accrues at sigma^2 + mu sigma^3 / 3
  double max_yield = 1;      // no cash dividend takes more than this share of spot
};

// One value a trade, on the grids of `level`. The error falls fourfold with each level. Corridors that
// watch both ends of a return must share their barriers.
std::vector<double> solve_legs(const LocalVolatility& model, const Timeline& timeline,
                               const WeightedLegs& legs, int level);

// Out-of-the-money prices for a unit forward, by the same scheme. `clock` is the time before any time change.
std::vector<double> solve_time_values(const Surface& surface, double time, double clock,
                                      Span<const double> strikes, int level);

}  // namespace quadvar
