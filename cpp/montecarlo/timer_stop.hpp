// Where timers stop on a block of paths.
#pragma once

#include <cmath>

#include "montecarlo/paths.hpp"

namespace quadvar::QV_ISA {

// A path at the moment it stops.
struct Stop {
  double x;
  double qv;
  double share;  // of the period that ends at the stopping node: 1, except under continuous monitoring
};

// Two draws for each path of a block that place a stop inside its period.
struct CrossingDraws {
  explicit CrossingDraws(const Paths& paths) {
    normals(paths.draws(), 0, kPayoffSlot, bridge);
    uniforms(paths.draws(), 0, kPayoffSlot + 1, jump_time);
  }
  Row bridge;
  Row jump_time;
};

// Path i at the moment in period j when quadratic variation has grown by `left`, or its end if it does not.
// In variance time X is a Brownian motion, so between the nodes it is a bridge, apart from any jump.
inline Stop crossing(Paths& paths, bool jumps, std::size_t i, std::size_t j, double left,
                     const CrossingDraws& draws) {
  const double x = paths.x(j - 1)[i];
  const double qv = paths.qv(j - 1)[i];
  if (!(paths.qv(j)[i] - qv > left)) return {paths.x(j)[i], paths.qv(j)[i], 1};
  const double jump = jumps ? paths.jumps(j)[i] - paths.jumps(j - 1)[i] : 0;
  const double diffusion = std::max(paths.qv(j)[i] - qv - jump * jump, 1e-300);
  const double jump_time = draws.jump_time[i];
  const bool jumped = left > jump_time * diffusion;
  const double taken = jumped ? jump : 0;
  const double share = std::clamp((left - taken * taken) / diffusion, jumped ? jump_time : 0, 1.0);
  return {x + share * (paths.x(j)[i] - x - jump) + taken +
              std::sqrt(share * (1 - share) * diffusion) * draws.bridge[i],
          qv + share * diffusion + taken * taken, share};
}

// The market at a share of the way through period j. Dividends go ex at its end.
struct MarketAt {
  MarketAt(const Timeline& timeline, std::size_t j, double share)
      : log_forward(timeline.log_forward[j]),
        log_discount(timeline.log_discount[j]),
        floor(timeline.floor[j]) {
    if (share == 1) return;
    const double kept = timeline.proportional[j] == 0 ? 0 : std::log1p(-timeline.proportional[j]);
    const double growth = share * (log_forward - kept - timeline.log_forward[j - 1]);
    log_forward = timeline.log_forward[j - 1] + growth;
    log_discount += (1 - share) * (timeline.log_discount[j - 1] - log_discount);
    floor = timeline.floor[j - 1] == 0 ? 0 : timeline.floor[j - 1] * std::exp(growth);
  }
  double log_forward;
  double log_discount;
  double floor;
};

}  // namespace quadvar::QV_ISA
