// Over one more step, E[e^{phi dX} | v] = exp(A + b v), so the change is the level with the Riccati equation
// started from b rather than 0. That difference has a closed form which does not cancel, and the square root
// serves every date.
#include "models/affine_timerlets.hpp"

#include <array>
#include <optional>
#include <utility>
#include <vector>

#include "models/affine_map.hpp"

namespace quadvar::QV_ISA {
namespace {

using Exponent = AffineExponent<CVec>;

// c[0] + c[1] x + ... for real c, by division by x's own quadratic: two products a term (Knuth, 4.6.4).
template <std::size_t N>
QV_INLINE CVec real_polynomial(const CVec& x, const double (&c)[N]) {
  const Vec trace = x.re + x.re;
  const Vec size = norm(x);
  Vec a(c[N - 1]);
  Vec b(c[N - 2]);
  for (std::size_t i = N - 2; i-- > 0;) b = fnma(size, std::exchange(a, fma(trace, a, b)), Vec(c[i]));
  return x * a + b;
}

// ln(1 + x) / x
QV_INLINE CVec log1p_ratio(const CVec& x) {
  if (all(norm(x) < 0.01)) {
    // 2 atanh(s) / x, with s = x / (2 + x) below 0.053
    static constexpr double kSeries[] = {2.0, 2.0 / 3, 2.0 / 5, 2.0 / 7, 2.0 / 9, 2.0 / 11};
    const CVec half = inverse(x + 2.0);
    const CVec s = x * half;
    return real_polynomial(s * s, kSeries) * half;
  }
  const CVec safe = select(norm(x) < 1e-100, CVec(1e-50), x);
  return log1p(safe) / safe;
}

// A step's exponent is usually small.
QV_INLINE CVec small_expm1(const CVec& x) {
  static constexpr double kSeries[] = {1.0,          1.0 / 2,       1.0 / 6,        1.0 / 24,
                                       1.0 / 120,    1.0 / 720,     1.0 / 5040,     1.0 / 40320,
                                       1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600};
  return all(norm(x) < 0.1) ? x * real_polynomial(x, kSeries) : expm1(x);
}

// The map over one period without its jumps, and how it moves with its starting value.
struct Period {
  Decay<CVec> decay;
  CVec inverse_point;
  Exponent exponent;

  QV_INLINE void solve(const AffineLaw& law, const Riccati<CVec>& riccati) {
    const CVec point = riccati.spiral.point(decay);
    inverse_point = inverse(point);
    const CVec integral =
        riccati.root * decay.t + (riccati.b - riccati.root) * riccati.spiral.log_ratio(decay, point);
    exponent = {(law.kappa * law.theta) * integral,
                (riccati.b + riccati.drive * decay.integral) * inverse_point};
  }

  // The change in the exponent when the starting value rises by `rise`. Neither value has a positive real
  // part, so the principal logarithm is the right one.
  QV_INLINE Exponent shift(const AffineLaw& law, const CVec& rise) const {
    const CVec scaled = rise * inverse_point;
    const CVec linear = scaled * decay.integral;
    const CVec x = (-0.5 * law.sigma * law.sigma) * linear;
    return {(law.kappa * law.theta) * (linear * log1p_ratio(x)),
            scaled * decay.remaining * inverse_point / (x + 1.0)};
  }
};

Period solved_period(const AffineLaw& law, const Riccati<CVec>& riccati, double t) {
  Period period{riccati.decay(t), {}, {}};
  period.solve(law, riccati);
  return period;
}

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
    const std::size_t times = grid_.times.size();
    const std::size_t steps = grid_.steps_per_time;
    std::array<Period, kMaxTimes> periods;
    std::array<CVec, kMaxTimes> levels;
    std::array<CVec, kMaxTimes> changes;
    for (std::size_t i = 0; i < times; ++i) periods[i].decay = riccati.decay(grid_.times[i]);
    for (std::size_t i = 0; i < times; ++i) periods[i].solve(law_, riccati);
    for (std::size_t i = 0; i < times; ++i) {
      const Exponent& exponent = periods[i].exponent;
      levels[i] = exp(exponent.level + law_.v0 * exponent.slope + rate * periods[i].decay.t + offset);
      lanes.put(i * (steps + 1), levels[i]);
    }
    for (std::size_t s = 0; s < steps; ++s) {
      for (std::size_t i = 0; i < times && !is_martingale_; ++i) {
        const Exponent shift = periods[i].shift(law_, CVec(step_slope_[i * steps + s]));
        changes[i] = shift.level + law_.v0 * shift.slope + CVec(step_level_[i * steps + s]);
      }
      for (std::size_t i = 0; i < times; ++i) {
        lanes.put(i * (steps + 1) + 1 + s, is_martingale_ ? CVec(0.0) : levels[i] * small_expm1(changes[i]));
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
      const Period running = solved_period(law_, riccati, grid_.times[i] - start_);
      const CVec jumped = jumps.at(running.decay);
      Exponent exponent{running.exponent.level + jumped - lanes.z * grid_.budget, running.exponent.slope};
      std::optional<Period> waiting;
      CVec waiting_jumps = zero;
      if (start_ > 0) {
        waiting = solved_period(law_, Riccati<CVec>(law_, lanes.phi, zero, exponent.slope), start_);
        if (law_.has_jumps())
          waiting_jumps = jump_term(law_, lanes.phi, zero, exponent.slope).at(waiting->decay);
        exponent = {exponent.level + waiting->exponent.level + waiting_jumps, waiting->exponent.slope};
      }
      const CVec level = exp(exponent.level + law_.v0 * exponent.slope);
      const std::size_t row = i * grid_.rows_per_time();
      lanes.put(row, level);
      for (std::size_t s = steps; s < grid_.steps_per_time; ++s) lanes.put(row + 1 + s, zero);
      for (std::size_t s = 0; s < steps; ++s) {
        const CVec rise(step_slope_[i * steps + s]);
        Exponent shift = running.shift(law_, rise);
        if (variance_jumps) {
          if (i == 0 || !same_steps_) stepped_jumps[s] = jump_term(law_, lanes.phi, lanes.z, rise);
          shift.level += stepped_jumps[s].at(running.decay) - jumped;
        }
        if (waiting) {
          if (variance_jumps) {
            const CVec from = running.exponent.slope + shift.slope;
            shift.level += jump_term(law_, lanes.phi, zero, from).at(waiting->decay) - waiting_jumps;
          }
          const Exponent outer = waiting->shift(law_, shift.slope);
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

  std::size_t cost() const override {
    return law_.has_coupled_jumps() ? 6 : law_.has_variance_jumps() || start_ > 0 ? 2 : 1;
  }

  double ripple_frequency(double t, double budget) const override {
    constexpr double kNegligible = 20;  // an exponent
    constexpr double kFewJumps = 2;     // with fewer, the modulus has no deep trough
    const double square = law_.mean_jump() * law_.mean_jump();
    if (law_.jump_intensity * (t - start_) < kFewJumps || budget < kFewJumps * square || square == 0)
      return 0;
    const double first = 2 * kPi / square;
    // The spread of the squared jumps, if they use a quarter of the budget, blurs the lattice.
    const double spread = std::sqrt((law_.mean_squared_jump() - square) * std::max(budget, 4 * square));
    const double last = std::sqrt(2 * kNegligible) / std::max(spread, 1e-100);
    if (last < first) return 0;
    // So does the diffusion, even from zero variance.
    const Riccati<CVec> riccati(law_, CVec(0.0), CVec(Complex(0, first)), CVec(0.0));
    const Exponent blur = solved_period(law_, riccati, kFewJumps / law_.jump_intensity).exponent;
    const Vec exponent = blur.level.re + (start_ > 0 ? 0 : law_.v0) * blur.slope.re;
    return any(exponent < -kNegligible) ? 0 : std::min(last, 4 * first);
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
