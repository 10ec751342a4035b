// Timer calls and puts, discounted, and the law of the node at which a timer stops.
#include <atomic>

#include "montecarlo/timer_payoff.hpp"

namespace quadvar::QV_ISA {
namespace {

class TimerOption final : public TimerPayoff {
 public:
  using TimerPayoff::TimerPayoff;

 private:
  void pay(std::size_t claim, Paths& /*paths*/, const Ends& ends, Samples& out) const override {
    fill_row(out.value,
             [&](std::size_t i) { return load(ends.discount + i) * vanilla(claim, load(ends.spot + i)); });
  }
};

}  // namespace

std::vector<ClaimEstimate> estimate_timers(const Simulation& simulation) {
  return estimate(simulation, TimerOption(simulation));
}

// For the first claim, an estimate a node: the share of paths whose budget runs out there.
std::vector<ClaimEstimate> estimate_timer_stops(const Simulation& simulation) {
  const TimerClock clock(simulation);
  const Watch watch;
  const auto blocks = (static_cast<std::size_t>(simulation.paths.at(0)) + kBlock - 1) / kBlock;
  std::vector<std::atomic<std::uint64_t>> counts(simulation.timeline().steps() + 1);
  PathsPool(simulation, watch).for_each(blocks, [&](std::size_t block, Paths& paths) {
    paths.restart(block);
    Row threshold;
    std::size_t node[kBlock];
    clock.thresholds(0, paths, threshold);
    clock.stops(0, paths, threshold, node);
    for (std::size_t i = 0; i < kBlock; ++i) {
      if (clock.at(node[i], paths)[i] >= threshold[i]) ++counts[node[i]];
    }
  });
  std::vector<ClaimEstimate> shares;
  const auto paths = static_cast<double>(blocks * kBlock);
  for (const auto& count : counts) {
    const double share = static_cast<double>(count) / paths;
    shares.push_back({share, std::sqrt(share * (1 - share) / paths), kInfinity, paths});
  }
  return shares;
}

}  // namespace quadvar::QV_ISA

QV_REGISTER_PAYOFF("timer", estimate_timers)
QV_REGISTER_PAYOFF("timer_stops", estimate_timer_stops)
