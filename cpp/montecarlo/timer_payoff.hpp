// What the payoffs of all timers share: the stop, and the controls.
//
// The controls are the gains of Black's hedge in variance time. Its delta trades the forward. Its gamma
// trades 2 (dF / F - dX) - dQV, which is a squared return less its variance and makes up for rebalancing
// seldom. Where the timer can reach its last date, quadratic variation hedges the vega too.
#pragma once

#include "models/affine.hpp"
#include "montecarlo/hedge.hpp"
#include "montecarlo/payoff.hpp"
#include "montecarlo/timer_stop.hpp"

namespace quadvar::QV_ISA {

// The drift of 2 X + QV, which only jumps give it; NaN if it is not known.
inline double log_contract_drift(const Simulation& simulation) {
  if (!simulation.stepper->jumps()) return 0;
  const auto* affine = simulation.model().as<Affine>();
  if (affine == nullptr) return std::nan("");
  const AffineLaw& law = affine->law();
  return law.jump_intensity * (2 * (law.mean_jump() - law.mean_relative_jump()) + law.mean_squared_jump());
}

class TimerPayoff : public Payoff {
 public:
  explicit TimerPayoff(const Simulation& simulation)
      : timeline_(simulation.timeline()),
        clock_(simulation),
        strike_(simulation.column("strike")),
        sign_(simulation.column("sign")),
        continuous_(simulation.flag("continuous")),
        jumps_(simulation.stepper->jumps()),
        rate_(simulation.column("variance_rate")),
        expected_qv_(simulation.column("expected_qv")),
        drift_(log_contract_drift(simulation)) {}

  std::size_t evaluate(std::size_t claim, Paths& paths, Samples& out) const final {
    Ends ends;
    double* threshold = ends.threshold;
    std::size_t node[kBlock];
    clock_.thresholds(claim, paths, threshold);
    ends.latest = clock_.stops(claim, paths, threshold, node);
    settle(paths, node, ends);
    fill_row(out.underlying, [&](std::size_t i) { return load(ends.discount + i) * load(ends.spot + i); });
    pay(claim, paths, ends, out);
    centre(ends.growth, 1, out.controls[0]);
    hedge(claim, paths, ends, out.controls[1] = Row{}, out.controls[2] = Row{});
    std::size_t count = std::isnan(drift_) ? 2 : 3;
    if (!std::isnan(expected_qv_[claim])) {
      centre(paths.qv(clock_.last[claim]), expected_qv_[claim], out.controls[count++]);
    }
    return count;
  }

 protected:
  // Each path at its stop.
  struct Ends {
    std::size_t latest;
    Row threshold;
    Row node;
    Row share;  // of that node's period
    Row spot;
    Row discount;
    Row growth;
    Row log_contract;  // the martingale 2 X + QV - drift t
  };

  // Writes the discounted value. The underlying starts as discounted spot.
  virtual void pay(std::size_t claim, Paths& paths, const Ends& ends, Samples& out) const = 0;

  QV_INLINE Vec vanilla(std::size_t claim, Vec level) const {
    return max(sign_[claim] * (level - strike_[claim]), Vec(0.0));
  }

  const Timeline& timeline_;
  TimerClock clock_;
  Span<const double> strike_;  // of the call or put that is hedged
  Span<const double> sign_;
  bool continuous_;
  bool jumps_;

 private:
  void settle(Paths& paths, const std::size_t* node, Ends& ends) const {
    Row x, log_forward, log_discount, floor;
    const auto record = [&](std::size_t i, const Stop& stop) {
      const std::size_t j = node[i];
      const MarketAt market(timeline_, j, stop.share);
      const double time = timeline_.time[j] - (1 - stop.share) * (timeline_.time[j] - timeline_.time[j - 1]);
      x[i] = stop.x;
      ends.share[i] = stop.share;
      log_forward[i] = market.log_forward;
      log_discount[i] = market.log_discount;
      floor[i] = market.floor;
      ends.node[i] = static_cast<double>(static_cast<std::int64_t>(j));
      ends.log_contract[i] = 2 * stop.x + stop.qv - drift_ * time;
    };
    if (continuous_) {
      const CrossingDraws draws(paths);
      for (std::size_t i = 0; i < kBlock; ++i) {
        const double left = clock_.variation_left(paths, i, node[i], ends.threshold[i]);
        record(i, crossing(paths, jumps_, i, node[i], left, draws));
      }
    } else {
      const double* all_x = paths.x(0);
      const double* all_qv = paths.qv(0);
      for (std::size_t i = 0; i < kBlock; ++i) {
        record(i, {all_x[node[i] * kBlock + i], all_qv[node[i] * kBlock + i], 1});
      }
    }
    for (std::size_t i = 0; i < kBlock; i += kLanes) {
      const Vec growth = exp(load(x + i));
      store(growth, ends.growth + i);
      store(exp(load(log_discount + i)), ends.discount + i);
      store(fma(growth, exp(load(log_forward + i)), load(floor + i)), ends.spot + i);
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

  void hedge(std::size_t claim, Paths& paths, const Ends& ends, double* delta_gains,
             double* gamma_gains) const {
    const std::size_t first = clock_.first[claim];
    for (std::size_t a = 0, b = 0; a < ends.latest; a = b) {
      b = std::min(next_rebalancing(claim, a), ends.latest);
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
        const Vec left = started ? load(ends.threshold + i) - load(clock + i) : whole;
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

  Span<const double> rate_, expected_qv_;
  double drift_;
};

}  // namespace quadvar::QV_ISA
