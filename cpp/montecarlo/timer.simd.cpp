// Timer calls and puts, discounted, and the law of the node at which a timer stops.
//
// The controls are the gains of Black's hedge in variance time. Its delta trades the forward. Its gamma
// trades 2 (dF / F - dX) - dQV, which is a squared return less its variance and makes up for rebalancing
// seldom. Where the timer can reach its last date, quadratic variation hedges the vega too.
#include <atomic>

#include "models/affine.hpp"
#include "montecarlo/hedge.hpp"
#include "montecarlo/payoff.hpp"
#include "montecarlo/timer_stop.hpp"

namespace quadvar::QV_ISA {
namespace {

// The timer stops at the first node after `first` where the clock reaches the path's threshold.
class Clock {
 public:
  explicit Clock(const Simulation& simulation)
      : first(simulation.nodes("first")),
        last(simulation.nodes("last")),
        budget(simulation.column("budget")),
        open_return_(simulation.column("open_return")),
        realized_(simulation.flag("realized")) {}

  // Rows lie end to end. The realized clock leaves out the first period, which differs between claims.
  const double* at(std::size_t node, Paths& paths) const {
    return realized_ ? paths.squared_returns(node) : paths.qv(node);
  }

  void thresholds(std::size_t claim, Paths& paths, double* out) const {
    if (realized_ && first[claim] == 0) {
      const double* now = paths.log_spot(1);
      const Vec log_base(paths.log_spot(0)[0] - open_return_[claim]);
      fill_row(out, [&](std::size_t i) {
        const Vec r = load(now + i) - log_base;
        return fnma(r, r, Vec(budget[claim]));
      });
    } else {
      const double* start = at(first[claim], paths);
      fill_row(out, [&](std::size_t i) { return load(start + i) + budget[claim]; });
    }
  }

  // Bisects on all paths in step, and returns the latest stop. Paths are simulated little further than that.
  std::size_t stops(std::size_t claim, Paths& paths, const double* threshold, std::size_t* node) const {
    const std::size_t start = first[claim] + 1;
    std::size_t end = start;
    while (end < last[claim] && !all_reach(at(end, paths), threshold)) {
      end = std::min(last[claim], end + 4 + (end - start) / 8);
    }
    const double* clock = at(end, paths) - end * kBlock;
    std::fill_n(node, kBlock, start);
    for (std::size_t count = end - start + 1; count > 1; count -= count / 2) {
      const std::size_t half = count / 2;
      const double* probe = clock + (half - 1) * kBlock;
      for (std::size_t i = 0; i < kBlock; ++i) node[i] += half * (probe[node[i] * kBlock + i] < threshold[i]);
    }
    return *std::max_element(node, node + kBlock);
  }

  const std::vector<std::size_t> first, last;
  const Span<const double> budget;

 private:
  static bool all_reach(const double* clock, const double* threshold) {
    for (std::size_t i = 0; i < kBlock; i += kLanes) {
      if (any(load(clock + i) < load(threshold + i))) return false;
    }
    return true;
  }

  Span<const double> open_return_;
  bool realized_;
};

// The drift of 2 X + QV, which only jumps give it; NaN if it is not known.
double log_contract_drift(const Simulation& simulation) {
  if (!simulation.stepper->jumps()) return 0;
  const auto* affine = simulation.model().as<Affine>();
  if (affine == nullptr) return std::nan("");
  const AffineLaw& law = affine->law();
  return law.jump_intensity * (2 * (law.mean_jump() - law.mean_relative_jump()) + law.mean_squared_jump());
}

class Timer final : public Payoff {
 public:
  explicit Timer(const Simulation& simulation)
      : timeline_(simulation.timeline()),
        clock_(simulation),
        strike_(simulation.column("strike")),
        sign_(simulation.column("sign")),
        rate_(simulation.column("variance_rate")),
        expected_qv_(simulation.column("expected_qv")),
        continuous_(simulation.flag("continuous")),
        jumps_(simulation.stepper->jumps()),
        drift_(log_contract_drift(simulation)) {}

  std::size_t evaluate(std::size_t claim, Paths& paths, Samples& out) const override {
    Row threshold;
    std::size_t node[kBlock];
    clock_.thresholds(claim, paths, threshold);
    const std::size_t latest = clock_.stops(claim, paths, threshold, node);
    Ends ends;
    settle(claim, paths, threshold, node, ends, out);
    centre(ends.growth, 1, out.controls[0]);
    hedge(claim, paths, threshold, ends, latest, out.controls[1] = Row{}, out.controls[2] = Row{});
    std::size_t count = std::isnan(drift_) ? 2 : 3;
    if (!std::isnan(expected_qv_[claim])) {
      centre(paths.qv(clock_.last[claim]), expected_qv_[claim], out.controls[count++]);
    }
    return count;
  }

 private:
  // Each path at its stop.
  struct Ends {
    Row node;
    Row growth;
    Row log_contract;  // the martingale 2 X + QV - drift t
  };

  void settle(std::size_t claim, Paths& paths, const double* threshold, const std::size_t* node, Ends& ends,
              Samples& out) const {
    Row x, log_forward, log_discount, floor;
    const auto record = [&](std::size_t i, const Stop& stop) {
      const std::size_t j = node[i];
      const MarketAt market(timeline_, j, stop.share);
      const double time = timeline_.time[j] - (1 - stop.share) * (timeline_.time[j] - timeline_.time[j - 1]);
      x[i] = stop.x;
      log_forward[i] = market.log_forward;
      log_discount[i] = market.log_discount;
      floor[i] = market.floor;
      ends.node[i] = static_cast<double>(static_cast<std::int64_t>(j));
      ends.log_contract[i] = 2 * stop.x + stop.qv - drift_ * time;
    };
    if (continuous_) {
      const CrossingDraws draws(paths);
      for (std::size_t i = 0; i < kBlock; ++i) {
        record(i, crossing(paths, jumps_, i, node[i], threshold[i] - paths.qv(node[i] - 1)[i], draws));
      }
    } else {
      const double* all_x = paths.x(0);
      const double* all_qv = paths.qv(0);
      for (std::size_t i = 0; i < kBlock; ++i) {
        record(i, {all_x[node[i] * kBlock + i], all_qv[node[i] * kBlock + i], 1});
      }
    }
    const double strike = strike_[claim];
    const double sign = sign_[claim];
    for (std::size_t i = 0; i < kBlock; i += kLanes) {
      const Vec growth = exp(load(x + i));
      const Vec discount = exp(load(log_discount + i));
      const Vec spot = fma(growth, exp(load(log_forward + i)), load(floor + i));
      store(growth, ends.growth + i);
      store(discount * spot, out.underlying + i);
      store(discount * max(sign * (spot - strike), Vec(0.0)), out.value + i);
    }
  }

  // The dates depend on the contract alone, so that a bumped run keeps them.
  std::size_t next_rebalancing(std::size_t claim, std::size_t node) const {
    const std::size_t first = clock_.first[claim];
    const std::size_t last = clock_.last[claim];
    if (node < first) return std::min(first, node + 1 + first / 4);
    const double now = timeline_.clock[node];
    const double life =
        std::min(timeline_.clock[last] - timeline_.clock[first], clock_.budget[claim] / kUsualVariance);
    const double next = now + std::max(life, now - timeline_.clock[first]) / kRebalancings * (1 - 1e-9);
    return static_cast<std::size_t>(
        std::lower_bound(&timeline_.clock[node + 1], &timeline_.clock[last], next) - timeline_.clock.data());
  }

  void hedge(std::size_t claim, Paths& paths, const double* threshold, const Ends& ends, std::size_t latest,
             double* delta_gains, double* gamma_gains) const {
    const std::size_t first = clock_.first[claim];
    for (std::size_t a = 0, b = 0; a < latest; a = b) {
      b = std::min(next_rebalancing(claim, a), latest);
      const double *x = paths.x(a), *qv = paths.qv(a), *growth = paths.growth(a);
      const double *next_x = paths.x(b), *next_qv = paths.qv(b), *next_growth = paths.growth(b);
      const double* clock = clock_.at(a, paths);
      const VarianceForecast to_last(paths, timeline_.time, a, clock_.last[claim], rate_[claim]);
      const Vec offset(timeline_.log_forward[a] -
                       std::log(std::max(strike_[claim] - timeline_.floor[a], 1e-300)));
      // Up to the start, and at node 0, the threshold is not yet known.
      const bool started = a > 0 && a >= first;
      const Vec whole(clock_.budget[claim] +
                      (a < first ? rate_[claim] * (timeline_.time[first] - timeline_.time[a]) : 0));
      const Vec least(kLeastShare * clock_.budget[claim]);
      const Vec from(static_cast<double>(a)), to(static_cast<double>(b));
      const Vec drift(drift_ * timeline_.time[a]), next_drift(drift_ * timeline_.time[b]);
      for (std::size_t i = 0; i < kBlock; i += kLanes) {
        const Vec stop = load(ends.node + i);
        const Mask running = stop > from;
        const Vec left = started ? load(threshold + i) - load(clock + i) : whole;
        const RoughBlack black(load(x + i) + offset, min(left, to_last.at(i)) + least);
        const Mask through = stop > to;
        const Vec move = select(through, load(next_growth + i), load(ends.growth + i)) - load(growth + i);
        const Vec log_move = select(through, fma(Vec(2.0), load(next_x + i), load(next_qv + i) - next_drift),
                                    load(ends.log_contract + i)) -
                             fma(Vec(2.0), load(x + i), load(qv + i) - drift);
        const Vec convexity = fnma(load(growth + i), log_move, move + move);
        store(load(delta_gains + i) + select(running, black.delta() * move, Vec(0.0)), delta_gains + i);
        store(load(gamma_gains + i) + select(running, black.gamma() * convexity, Vec(0.0)), gamma_gains + i);
      }
    }
  }

  static constexpr double kRebalancings = 12;
  static constexpr double kUsualVariance = 0.04;
  static constexpr double kLeastShare = 0.01;  // of the budget, added to keep gamma finite

  const Timeline& timeline_;
  Clock clock_;
  Span<const double> strike_, sign_, rate_, expected_qv_;
  bool continuous_;
  bool jumps_;
  double drift_;
};

}  // namespace

std::vector<ClaimEstimate> estimate_timers(const Simulation& simulation) {
  return estimate(simulation, Timer(simulation));
}

// For the first claim, an estimate a node: the share of paths whose budget runs out there.
std::vector<ClaimEstimate> estimate_timer_stops(const Simulation& simulation) {
  const Clock clock(simulation);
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
    shares.push_back({share, std::sqrt(share * (1 - share) / paths), kInfinity, paths, 0});
  }
  return shares;
}

}  // namespace quadvar::QV_ISA

QV_REGISTER_PAYOFF("timer", estimate_timers)
QV_REGISTER_PAYOFF("timer_stops", estimate_timer_stops)
