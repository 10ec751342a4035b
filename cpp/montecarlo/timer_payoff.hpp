// What the payoffs of all timers share: the stop, and the controls.
//
// The controls are the gains of Black's hedge in variance time. Its delta trades the forward. Its gamma
// trades 2 (dF / F - dX) - dQV, which is a squared return less its variance and makes up for rebalancing
// seldom. Where the timer can reach its last date, its vega trades a variance swap to that date.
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
        leverage_(continuous_ && simulation.stepper->visible_rows() > 0),
        rate_(simulation.column("variance_rate")),
        expected_qv_(simulation.column("expected_qv")),
        affine_(simulation.model().as<Affine>()),
        drift_(log_contract_drift(simulation)) {
    watch.visible_rows = affine_ != nullptr || leverage_;
  }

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
    Gains gains{};
    hedge(claim, paths, ends, gains);
    std::size_t count = 1;
    out.controls[count++] = gains.delta;
    if (!std::isnan(drift_)) out.controls[count++] = gains.gamma;
    if (std::isnan(expected_qv_[claim])) return count;
    if (affine_ != nullptr) out.controls[count++] = gains.vega;
    centre(paths.qv(clock_.last[claim]), expected_qv_[claim], out.controls[count++]);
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
  bool leverage_;  // whether to allow for variance moving with spot between nodes

 private:
  struct Gains {
    Row delta;
    Row gamma;
    Row vega;
  };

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
        record(i, crossing(paths, jumps_, leverage_, i, node[i], left, draws));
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
    const auto due = static_cast<std::size_t>(
        std::lower_bound(&timeline_.clock[node + 1], &timeline_.clock[last], next) - timeline_.clock.data());
    // Round numbers make claims read the same rows, which then stay in cache.
    std::size_t round = 1;
    while (2 * round <= due - node) round *= 2;
    return due == last ? last : std::min(last, (due + round / 2) / round * round);
  }

  // The variance expected from a node to the claim's last. Only an affine model's is exact.
  void variance_to_come(std::size_t claim, Paths& paths, std::size_t node, double* out) const {
    const std::size_t last = clock_.last[claim];
    if (affine_ == nullptr) {
      const VarianceForecast forecast(paths, timeline_.time, node, last, rate_[claim]);
      return fill_row(out, [&](std::size_t i) { return forecast.at(i); });
    }
    const AffineLaw& law = affine_->law();
    const double span = timeline_.time[last] - timeline_.time[node];
    const AffineLaw::MeanIntegral mean = law.mean_integral(span);
    const Vec level(mean.level + law.jump_intensity * law.mean_squared_jump() * span);
    const double* v = paths.state(node, 0);
    fill_row(out, [=](std::size_t i) { return fma(load(v + i), Vec(mean.slope), level); });
  }

  void hedge(std::size_t claim, Paths& paths, const Ends& ends, Gains& gains) const {
    const std::size_t first = clock_.first[claim];
    const double budget = clock_.budget[claim];
    const Vec least(kLeastShare * std::min(budget, rate_[claim] * timeline_.time[clock_.last[claim]]));
    Row forecasts[2], variance, reach;
    double* to_come = forecasts[0];
    double* next_to_come = forecasts[1];
    variance_to_come(claim, paths, 0, to_come);
    for (std::size_t a = 0, b = 0; a < ends.latest; a = b, std::swap(to_come, next_to_come)) {
      b = next_rebalancing(claim, a);
      variance_to_come(claim, paths, b, next_to_come);

      // Up to the start, and at node 0, the threshold is not yet known.
      const bool started = a > 0 && a >= first;
      const Vec whole(budget + (a < first ? rate_[claim] * (timeline_.time[first] - timeline_.time[a]) : 0));
      const double* clock = clock_.at(a, paths);
      for (std::size_t i = 0; i < kBlock; i += kLanes) {
        // Roughly: the chance of reaching the last date, and the variance that the timer will see.
        const Vec left = started ? load(ends.threshold + i) - load(clock + i) : whole;
        const Vec expected = load(to_come + i);
        const Vec chance = left * left / fma(expected, expected, fma(left, left, Vec(1e-100)));
        store(chance, reach + i);
        store(fma(min(left, expected), fma(chance, chance, 1.0 - chance), least), variance + i);
      }

      const double *x = paths.x(a), *qv = paths.qv(a), *growth = paths.growth(a);
      const double *next_x = paths.x(b), *next_qv = paths.qv(b), *next_growth = paths.growth(b);
      const Vec offset(timeline_.log_forward[a] -
                       std::log(std::max(strike_[claim] - timeline_.floor[a], 1e-300)));
      const Vec from(static_cast<double>(a)), to(static_cast<double>(b));
      const Vec drift(drift_ * timeline_.time[a]), next_drift(drift_ * timeline_.time[b]);
      Row delta, gamma;
      for (std::size_t i = 0; i < kBlock; i += kLanes) {
        const Mask running = load(ends.node + i) > from;
        const RoughBlack black(load(x + i) + offset, load(variance + i));
        store(select(running, black.delta(), Vec(0.0)), delta + i);
        store(select(running, black.gamma(), Vec(0.0)), gamma + i);
      }
      for (std::size_t i = 0; i < kBlock; i += kLanes) {
        const Mask through = load(ends.node + i) > to;
        const Vec move = select(through, load(next_growth + i), load(ends.growth + i)) - load(growth + i);
        const Vec log_move = select(through, fma(Vec(2.0), load(next_x + i), load(next_qv + i) - next_drift),
                                    load(ends.log_contract + i)) -
                             fma(Vec(2.0), load(x + i), load(qv + i) - drift);
        const Vec convexity = fnma(load(growth + i), log_move, move + move);
        const Vec swap = (load(next_qv + i) + load(next_to_come + i)) - (load(qv + i) + load(to_come + i));
        store(fma(load(delta + i), move, load(gains.delta + i)), gains.delta + i);
        store(fma(load(gamma + i), convexity, load(gains.gamma + i)), gains.gamma + i);
        store(fma(load(gamma + i) * load(growth + i) * load(reach + i), swap, load(gains.vega + i)),
              gains.vega + i);
      }
    }
  }

  static constexpr double kRebalancings = 8;
  static constexpr double kUsualVariance = 0.04;
  static constexpr double kLeastShare = 0.01;  // of the variance, added to keep gamma finite

  Span<const double> rate_, expected_qv_;
  const Affine* affine_;
  double drift_;
};

}  // namespace quadvar::QV_ISA
