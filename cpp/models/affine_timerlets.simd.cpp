// Over one more step, E[e^{phi dX} | v] = exp(A + b v), so the change is the level with the Riccati equation
// started from b rather than 0. That difference has a closed form which does not cancel, and the square root
// serves every date.
#include "models/affine_timerlets.hpp"

#include <array>
#include <optional>
#include <vector>

#include "models/affine_map.hpp"

namespace quadvar::QV_ISA {
namespace {

using Exponent = AffineExponent<CVec>;

// ln(1 + x) / x
QV_INLINE CVec log1p_ratio(const CVec& x) {
  if (all(norm(x) < 0.01)) {
    // 2 atanh(s) / x, with s = x / (2 + x) below 0.053
    const CVec half = inverse(x + 2.0);
    const CVec s = x * half;
    const CVec square = s * s;
    CVec series = square * (2.0 / 11) + 2.0 / 9;
    for (const double term : {2.0 / 7, 2.0 / 5, 2.0 / 3, 2.0}) series = series * square + term;
    return series * half;
  }
  const CVec safe = select(norm(x) < 1e-100, CVec(1e-50), x);
  return log1p(safe) / safe;
}

// The map over one period, and how it moves with its starting value.
class Period {
 public:
  QV_INLINE Period(const AffineLaw& law, const Riccati<CVec>& riccati, Vec t)
      : law_(law), decay_(riccati.decay(t)) {
    const CVec point = riccati.spiral.point(decay_);
    inverse_point_ = inverse(point);
    const CVec integral =
        riccati.root * t + (riccati.b - riccati.root) * riccati.spiral.log_ratio(decay_, point);
    exponent_ = {(law.kappa * law.theta) * integral,
                 (riccati.b + riccati.drive * decay_.integral) * inverse_point_};
  }

  const Decay<CVec>& decay() const { return decay_; }
  // Without the jumps.
  const Exponent& exponent() const { return exponent_; }

  // The change in that exponent when the starting value rises by `rise`. Both values have no positive real
  // part, so the principal logarithm is the right one.
  QV_INLINE Exponent shift(const CVec& rise) const {
    const CVec scaled = rise * inverse_point_;
    const CVec linear = scaled * decay_.integral;
    const CVec x = (-0.5 * law_.sigma * law_.sigma) * linear;
    return {(law_.kappa * law_.theta) * (linear * log1p_ratio(x)),
            scaled * decay_.remaining * inverse_point_ / (x + 1.0)};
  }

 private:
  const AffineLaw& law_;
  Decay<CVec> decay_;
  CVec inverse_point_;
  Exponent exponent_;
};

JumpTerm<CVec> jump_term(const AffineLaw& law, const CVec& phi, const CVec& z, const CVec& b) {
  return {law, law.has_variance_jumps(), Riccati<CVec>(law, phi, z, b), phi, z};
}

// lambda E[exp(phi J + z J^2) - 1 - phi (e^J - 1)]
CVec jump_rate_of(const AffineLaw& law, const CVec& phi, const CVec& z) {
  if (!law.has_jumps()) return CVec(0.0);
  if (!law.has_coupled_jumps()) {
    return law.jump_intensity * (normal_jump_transform(law.jump_mean, law.jump_std, phi, z) - 1.0 -
                                 law.mean_relative_jump() * phi);
  }
  // It is the jumps' share of one year's exponent, if B stays at zero.
  const Riccati<CVec> still(law, CVec(0.0), CVec(0.0), CVec(0.0));
  return JumpTerm<CVec>(law, true, still, phi, z).at(still.decay(1.0));
}

class AffineBatch final : public TimerletBatch {
 public:
  AffineBatch(const AffineLaw& law, double start, const TimerletGrid& grid)
      : law_(law),
        start_(start),
        grid_(grid),
        step_level_(grid.steps.size()),
        step_slope_(grid.steps.size()) {
    same_steps_ = grid.steps.empty() ||
                  std::equal(grid.steps.begin() + static_cast<std::ptrdiff_t>(grid.steps_per_time),
                             grid.steps.end(), grid.steps.begin());
  }

  void evaluate(Complex phi, Span<const Complex> z, TimerletRows out) override {
    if (phi_ != phi) take_steps(phi);
    const bool is_deterministic = law_.sigma == 0 && !law_.has_variance_jumps();
    for (std::size_t k = 0; k < z.size(); k += kLanes) {
      const Lanes lanes{CVec(phi), load(z, k), {out.real + k, out.imaginary + k, out.stride}};
      if (is_deterministic) {
        fill_deterministic(lanes);
      } else if (start_ > 0 || law_.has_variance_jumps()) {
        fill_general(lanes);
      } else {
        fill_started(lanes);
      }
    }
  }

 private:
  struct Lanes {
    CVec phi;
    CVec z;
    TimerletRows out;

    QV_INLINE void put(std::size_t row, const CVec& value) const {
      store(value.re, out.real + row * out.stride);
      store(value.im, out.imaginary + row * out.stride);
    }
  };

  void take_steps(Complex phi) {
    phi_ = phi;
    is_martingale_ = phi == 0.0 || phi == 1.0;
    if (is_martingale_) {
      std::fill(step_level_.begin(), step_level_.end(), Complex());
      std::fill(step_slope_.begin(), step_slope_.end(), Complex());
      return;
    }
    const AffineMap map(law_, CVec(phi), CVec(0.0), CVec(0.0));
    for (std::size_t i = 0; i < grid_.steps.size(); i += kLanes) {
      const Exponent step = map.at(load(grid_.steps, i));
      store(step.level, step_level_, i);
      store(step.slope, step_slope_, i);
    }
  }

  // Heston and Bates, with the clock running. Each pass is short, so that the processor overlaps the times.
  void fill_started(const Lanes& lanes) const {
    const Riccati<CVec> riccati(law_, lanes.phi, lanes.z, CVec(0.0));
    const CVec rate = jump_rate_of(law_, lanes.phi, lanes.z);
    const CVec offset = lanes.z * -grid_.budget;
    const std::size_t steps = grid_.steps_per_time;
    for (std::size_t i = 0; i < grid_.times.size(); ++i) {
      const Vec t(grid_.times[i]);
      const Period period(law_, riccati, t);
      const CVec level = exp(period.exponent().level + law_.v0 * period.exponent().slope + rate * t + offset);
      lanes.put(i * (steps + 1), level);
      for (std::size_t s = 0; s < steps; ++s) {
        CVec change(0.0);
        if (!is_martingale_) {
          const Exponent shift = period.shift(CVec(step_slope_[i * steps + s]));
          change = level * expm1(shift.level + law_.v0 * shift.slope + CVec(step_level_[i * steps + s]));
        }
        lanes.put(i * (steps + 1) + 1 + s, change);
      }
    }
  }

  // The diffusion's variance is known, so its distance from the budget is taken before z magnifies it.
  void fill_deterministic(const Lanes& lanes) const {
    const CVec a = 0.5 * (lanes.phi * (lanes.phi - 1.0));
    const CVec rate = jump_rate_of(law_, lanes.phi, lanes.z);
    const CVec waiting = jump_rate_of(law_, lanes.phi, CVec(0.0)) * start_;
    const auto integral = [&](double t) {
      const AffineLaw::MeanIntegral mean = law_.mean_integral(t);
      return mean.level + mean.slope * law_.v0;
    };
    const double before = integral(start_);
    const std::size_t steps = grid_.steps_per_time;
    for (std::size_t i = 0; i < grid_.times.size(); ++i) {
      const double t = grid_.times[i];
      const double total = integral(t);
      const CVec level =
          exp(a * total + lanes.z * (total - before - grid_.budget) + rate * (t - start_) + waiting);
      lanes.put(i * (steps + 1), level);
      const double variance = law_.theta + (law_.v0 - law_.theta) * std::exp(-law_.kappa * t);
      for (std::size_t s = 0; s < steps; ++s) {
        const Complex step = step_level_[i * steps + s] + variance * step_slope_[i * steps + s];
        lanes.put(i * (steps + 1) + 1 + s, level * expm1(CVec(step)));
      }
    }
  }

  // Jumps in variance, or a period of waiting before the clock starts.
  void fill_general(const Lanes& lanes) const {
    const CVec zero(0.0);
    const Riccati<CVec> riccati(law_, lanes.phi, lanes.z, zero);
    const std::size_t steps = is_martingale_ ? 0 : grid_.steps_per_time;
    const bool variance_jumps = law_.has_variance_jumps();
    const JumpTerm<CVec> jumps =
        law_.has_jumps() ? jump_term(law_, lanes.phi, lanes.z, zero) : JumpTerm<CVec>();
    std::vector<JumpTerm<CVec>> stepped_jumps(variance_jumps ? steps : 0);
    for (std::size_t i = 0; i < grid_.times.size(); ++i) {
      const Period running(law_, riccati, Vec(grid_.times[i] - start_));
      const CVec jumped = jumps.at(running.decay());
      Exponent exponent{running.exponent().level + jumped - lanes.z * grid_.budget, running.exponent().slope};
      std::optional<Period> waiting;
      CVec waiting_jumps = zero;
      if (start_ > 0) {
        waiting.emplace(law_, Riccati<CVec>(law_, lanes.phi, zero, exponent.slope), Vec(start_));
        if (law_.has_jumps())
          waiting_jumps = jump_term(law_, lanes.phi, zero, exponent.slope).at(waiting->decay());
        exponent = {exponent.level + waiting->exponent().level + waiting_jumps, waiting->exponent().slope};
      }
      const CVec level = exp(exponent.level + law_.v0 * exponent.slope);
      const std::size_t row = i * grid_.rows_per_time();
      lanes.put(row, level);
      for (std::size_t s = steps; s < grid_.steps_per_time; ++s) lanes.put(row + 1 + s, zero);
      for (std::size_t s = 0; s < steps; ++s) {
        const CVec rise(step_slope_[i * steps + s]);
        Exponent shift = running.shift(rise);
        if (variance_jumps) {
          if (i == 0 || !same_steps_) stepped_jumps[s] = jump_term(law_, lanes.phi, lanes.z, rise);
          shift.level += stepped_jumps[s].at(running.decay()) - jumped;
        }
        if (waiting) {
          if (variance_jumps) {
            const CVec from = running.exponent().slope + shift.slope;
            shift.level += jump_term(law_, lanes.phi, zero, from).at(waiting->decay()) - waiting_jumps;
          }
          const Exponent outer = waiting->shift(shift.slope);
          shift = {shift.level + outer.level, outer.slope};
        }
        lanes.put(row + 1 + s,
                  level * expm1(shift.level + law_.v0 * shift.slope + CVec(step_level_[i * steps + s])));
      }
    }
  }

  AffineLaw law_;
  double start_;
  TimerletGrid grid_;
  bool same_steps_ = false;
  std::optional<Complex> phi_;
  bool is_martingale_ = false;
  std::vector<Complex> step_level_;
  std::vector<Complex> step_slope_;
};

class AffineClock final : public TimerClock {
 public:
  AffineClock(const AffineLaw& law, double start) : law_(law), start_(start) {}

  std::unique_ptr<TimerletBatch> prepare(const TimerletGrid& grid) const override {
    return std::make_unique<AffineBatch>(law_, start_, grid);
  }

  void cumulant(double t, Span<const double> phi, Span<const double> z, Span<double> out) const override {
    for (std::size_t i = 0; i < phi.size(); i += kLanes) {
      const CVec power(load(phi, i));
      Mask infinite(false);
      Vec level(0.0);
      Vec slope(0.0);
      const auto go_back = [&](double length, Vec weight) {
        // Lanes whose jumps have no moment are kept out of the map.
        infinite = infinite | jump_moment_explodes(law_, power.re, weight, slope, slope);
        weight = select(infinite, Vec(0.0), weight);
        slope = select(infinite, Vec(0.0), slope);
        const AffineMap map(law_, power, CVec(weight), CVec(slope));
        const Exponent exponent = map.at(length);
        infinite = infinite | map.riccati().has_exploded(map.riccati().decay(length)) |
                   jump_moment_explodes(law_, power.re, weight, slope, exponent.slope.re);
        level += exponent.level.re;
        slope = exponent.slope.re;
      };
      go_back(t - start_, load(z, i));
      if (start_ > 0) go_back(start_, Vec(0.0));
      const Vec value = fma(Vec(law_.v0), slope, level);
      store(select(infinite | !(abs(value) < 1e300), Vec(kInfinity), value), out, i);
    }
  }

  void jump_rate(Complex phi, Span<const Complex> z, Span<Complex> out) const override {
    for (std::size_t k = 0; k < z.size(); k += kLanes)
      store(jump_rate_of(law_, CVec(phi), load(z, k)), out, k);
  }

 private:
  AffineLaw law_;
  double start_;
};

}  // namespace

std::unique_ptr<TimerClock> affine_timer_clock(const AffineLaw& law, double start) {
  return std::make_unique<AffineClock>(law, start);
}

}  // namespace quadvar::QV_ISA
