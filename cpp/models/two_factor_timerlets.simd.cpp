#include "models/two_factor_timerlets.hpp"

#include "models/two_factor_riccati.hpp"
#include "numerics/threads.hpp"

namespace quadvar::QV_ISA {
namespace {

struct Clock {
  // ln E[exp(phi X_start + f(v_start, m_start))]
  CVec today(const CVec& phi, const Exponent& f, Mask* infinite = nullptr) const {
    const Exponent now = solve_two_factor(law, start, phi, CVec(0.0), f, infinite);
    return now.level + law.v0 * now.first + law.m0 * now.second;
  }

  TwoFactorLaw law;
  double start;
};

class Batch final : public TimerletBatch {
 public:
  Batch(const Clock& clock, TimerletGrid grid) : clock_(clock), grid_(std::move(grid)) {}

  void evaluate(Complex power, Span<const Complex> z, TimerletRows out) override {
    const CVec phi(power);
    for (std::size_t k = 0; k < z.size(); k += kLanes) {
      const CVec weight = load(z, k);
      // The equations are autonomous, so each time continues from the last while its step is the same.
      std::vector<Exponent> exponents(grid_.rows_per_time(), no_exponent());
      double reached = clock_.start;
      for (std::size_t i = 0; i < grid_.times.size(); ++i) {
        CVec level(0.0);
        for (std::size_t row = 0; row < exponents.size(); ++row) {
          Exponent& f = exponents[row];
          const bool fresh = row > 0 && (i == 0 || step(i, row) != step(i - 1, row));
          if (fresh) f = solve_two_factor(clock_.law, step(i, row), phi, CVec(0.0), no_exponent(), nullptr);
          f = solve_two_factor(clock_.law, grid_.times[i] - (fresh ? clock_.start : reached), phi, weight, f,
                               nullptr);
          const CVec value = exp(clock_.today(phi, f) - grid_.budget * weight);
          const CVec entry = value - level;
          if (row == 0) level = value;
          const std::size_t place = (i * exponents.size() + row) * out.stride + k;
          store(entry.re, out.real + place);
          store(entry.im, out.imaginary + place);
        }
        reached = grid_.times[i];
      }
    }
    check_interrupt();
  }

 private:
  double step(std::size_t time, std::size_t row) const {
    return grid_.steps[time * grid_.steps_per_time + row - 1];
  }

  Clock clock_;
  TimerletGrid grid_;
};

class TwoFactorClock final : public TimerClock {
 public:
  explicit TwoFactorClock(const Clock& clock) : clock_(clock) {}

  std::unique_ptr<TimerletBatch> prepare(const TimerletGrid& grid) const override {
    return std::make_unique<Batch>(clock_, grid);
  }

  void cumulant(double t, Span<const double> phi, Span<const double> z, Span<double> out) const override {
    for (std::size_t i = 0; i < phi.size(); i += kLanes) {
      Mask infinite(false);
      const CVec power(load(phi, i));
      const Exponent f =
          solve_two_factor(clock_.law, t - clock_.start, power, CVec(load(z, i)), no_exponent(), &infinite);
      const CVec value = clock_.today(power, f, &infinite);
      store(finite_or_infinity(value, infinite), out, i);
    }
  }

 private:
  Clock clock_;
};

}  // namespace

std::unique_ptr<TimerClock> two_factor_clock(const TwoFactorLaw& law, double start) {
  return std::make_unique<TwoFactorClock>(Clock{law, start});
}

}  // namespace quadvar::QV_ISA
