// Calls, puts and caps on realized variance or its root: the Claims of python/quadvar/pricing/legs.py.
//
// Each control is used if its mean is given: the leg, its weights, quadratic variation over the same dates,
// and the same payoff on that quadratic variation.
#include "montecarlo/legs.hpp"
#include "montecarlo/payoff.hpp"

namespace quadvar::QV_ISA {
namespace {

class Realized final : public Payoff {
 public:
  explicit Realized(const Simulation& simulation)
      : legs_(simulation),
        side_(simulation.terms.scalar("side")),
        root_(simulation.flag("root")),
        level_(simulation.column("level")),
        level_scale_(simulation.column("level_scale")),
        accrued_(simulation.column("accrued")),
        scale_(simulation.column("scale")),
        reserve_(simulation.column("reserve")),
        mean_scale_(simulation.column("mean_scale")),
        past_drift_(simulation.column("past_drift")),
        expected_squares_(simulation.column("expected_squares")),
        expected_weights_(simulation.column("expected_weights")),
        expected_qv_(simulation.column("expected_qv")),
        expected_twin_(simulation.column("expected_twin")),
        time_value_(simulation.column("time_value")),
        far_side_(simulation.column("far_side")) {}

  std::size_t evaluate(std::size_t claim, Paths& paths, Samples& out) const override {
    const bool weighted = reserve_[claim] != 0 || level_scale_[claim] != 0;
    const double accrued = accrued_[claim];
    const double scale = scale_[claim];
    Row squares, weights, variance, level;
    legs_.sum(claim, paths, squares, weighted ? weights.at : nullptr);
    fill_row(variance, [&](std::size_t i) { return fma(load(squares + i), Vec(scale), Vec(accrued)); });
    std::fill_n(level.at, kBlock, level_[claim]);
    if (weighted) {
      fill_row(variance,
               [&](std::size_t i) { return load(variance + i) + reserve_[claim] * load(weights + i); });
      fill_row(level,
               [&](std::size_t i) { return load(level + i) + level_scale_[claim] * load(weights + i); });
    }
    if (mean_scale_[claim] != 0) take_out_mean(claim, paths, variance);
    pay(variance, level, out.value);
    if (out.wants_underlying) {
      fill_row(out.underlying, [&](std::size_t i) {
        return load(variance + i) - (weighted ? level_scale_[claim] * load(weights + i) : Vec(0.0));
      });
    }

    std::size_t count = 0;
    const auto control = [&](const double* row, double mean) {
      if (!std::isnan(mean)) centre(row, mean, out.controls[count++]);
    };
    control(squares, expected_squares_[claim]);
    if (weighted) control(weights, expected_weights_[claim]);
    Row qv;
    const double* start = paths.qv(legs_.first(claim));
    const double* end = paths.qv(legs_.last(claim));
    fill_row(qv, [&](std::size_t i) { return load(end + i) - load(start + i); });
    control(qv, expected_qv_[claim]);
    if (std::isnan(expected_twin_[claim])) {
      // Weights follow spot, and so does variance through its correlation.
      control(paths.growth(legs_.last(claim)), 1);
    } else {
      fill_row(variance, [&](std::size_t i) { return fma(load(qv + i), Vec(scale), Vec(accrued)); });
      pay(variance, level, qv);
      Vec hits(0.0);
      for (std::size_t i = 0; i < kBlock; i += kLanes) {
        hits += select(far_side_[claim] * (load(variance + i) - level_[claim]) > 0.0, Vec(1.0), Vec(0.0));
      }
      out.hits = reduce_add(hits);
      control(qv, expected_twin_[claim]);
      // Its weight starts at one, so that a cap or a strike that no path reaches still has the twin's value.
      const double* twin = out.controls[count - 1];
      fill_row(out.value, [&](std::size_t i) { return load(out.value + i) - load(twin + i); });
    }
    return count;
  }

  double at_stake(std::size_t claim) const override { return time_value_[claim]; }

 private:
  void take_out_mean(std::size_t claim, Paths& paths, double* variance) const {
    Row drift;
    legs_.sum_returns(claim, paths, drift);
    fill_row(variance, [&](std::size_t i) {
      const Vec total = load(drift + i) + past_drift_[claim];
      return fnma(mean_scale_[claim] * total, total, load(variance + i));
    });
  }

  // Leaves the root in `variance` if the claims are on volatility.
  void pay(double* variance, const double* level, double* out) const {
    if (root_) fill_row(variance, [&](std::size_t i) { return sqrt(max(load(variance + i), Vec(0.0))); });
    const Vec side(side_);
    if (side_ == 0) {
      fill_row(out, [&](std::size_t i) { return min(load(variance + i), load(level + i)); });
    } else {
      fill_row(out,
               [&](std::size_t i) { return max(side * (load(variance + i) - load(level + i)), Vec(0.0)); });
    }
  }

  Legs legs_;
  double side_;  // 1 for a call, -1 for a put, 0 for a cap
  bool root_;
  Span<const double> level_, level_scale_;  // the strike or cap is level + level_scale * weights
  Span<const double> accrued_, scale_, reserve_, mean_scale_, past_drift_;
  Span<const double> expected_squares_, expected_weights_, expected_qv_, expected_twin_;
  Span<const double> time_value_;  // of the twin
  Span<const double> far_side_;    // 1 if the level is above the twin's mean, and -1 if below
};

}  // namespace

std::vector<ClaimEstimate> estimate_realized(const Simulation& simulation) {
  return estimate(simulation, Realized(simulation));
}

}  // namespace quadvar::QV_ISA

QV_REGISTER_PAYOFF("realized", estimate_realized)
