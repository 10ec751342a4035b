#include "models/two_factor_timerlets.hpp"

#include "models/two_factor_riccati.hpp"
#include "numerics/threads.hpp"

namespace quadvar::QV_ISA {
namespace {

struct Clock {
  TwoFactorLaws laws;
  double start;
};

// The timerlets if P is double, and their slopes if it is Moving.
template <class P>
class Batch final : public TimerletBatch {
 public:
  Batch(const Clock& clock, TimerletGrid grid, const TimerletMove& move)
      : clock_(clock), grid_(std::move(grid)), move_(move) {}

  void evaluate(Complex power, Span<const Complex> z, TimerletRows out) override {
    const CVec phi(power);
    const CVec zero(0.0);
    const TwoFactorLaws& laws = clock_.laws;
    const P start = narrowed<P>({clock_.start, move_.start});
    // Every span from the start gains as much, and it is cheapest to add that last.
    const P stretch = narrowed<P>({0, move_.time - move_.start});
    for (std::size_t k = 0; k < z.size(); k += kLanes) {
      const CVec weight = load(z, k);
      // The equations are autonomous, so each time continues from the last while its step is the same.
      std::vector exponents(grid_.rows_per_time(), no_exponent<P>());
      double reached = clock_.start;
      for (std::size_t i = 0; i < grid_.times.size(); ++i) {
        CVec level(0.0);
        for (std::size_t row = 0; row < exponents.size(); ++row) {
          auto& f = exponents[row];
          const bool fresh = row > 0 && (i == 0 || step(i, row) != step(i - 1, row));
          if (fresh) {
            f = solve_two_factor(laws, step(i, row) * narrowed<P>({1, move_.step}), phi, zero,
                                 no_exponent<P>());
          }
          f = solve_two_factor(laws, P(grid_.times[i] - (fresh ? clock_.start : reached)), phi, weight, f);
          const auto now =
              solve_two_factor(laws, start, phi, zero, solve_two_factor(laws, stretch, phi, weight, f));
          const CVec value = wanted(exp(laws.of<P>().today(now) - grid_.budget * weight));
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
  static CVec wanted(const CVec& timerlet) { return timerlet; }
  static CVec wanted(const Dual<CVec>& timerlet) { return timerlet.slope(); }

  double step(std::size_t time, std::size_t row) const {
    return grid_.steps[time * grid_.steps_per_time + row - 1];
  }

  Clock clock_;
  TimerletGrid grid_;
  TimerletMove move_;
};

class TwoFactorClock final : public TimerClock {
 public:
  explicit TwoFactorClock(const Clock& clock) : clock_(clock) {}

  std::unique_ptr<TimerletBatch> prepare(const TimerletGrid& grid) const override {
    return std::make_unique<Batch<double>>(clock_, grid, TimerletMove{});
  }

  std::unique_ptr<TimerletBatch> prepare_slopes(const TimerletGrid& grid,
                                                const TimerletMove& move) const override {
    return std::make_unique<Batch<Moving>>(clock_, grid, move);
  }

  void cumulant(double t, Span<const double> phi, Span<const double> z, Span<double> out) const override {
    for (std::size_t i = 0; i < phi.size(); i += kLanes) {
      Mask infinite(false);
      const CVec power(load(phi, i));
      const Exponent f =
          solve_two_factor(clock_.laws, t - clock_.start, power, CVec(load(z, i)), no_exponent(), &infinite);
      const Exponent now = solve_two_factor(clock_.laws, clock_.start, power, CVec(0.0), f, &infinite);
      store(finite_or_infinity(clock_.laws.still.today(now), infinite), out, i);
    }
  }

 private:
  Clock clock_;
};

}  // namespace

std::unique_ptr<TimerClock> two_factor_clock(const TwoFactorLaws& laws, double start) {
  return std::make_unique<TwoFactorClock>(Clock{laws, start});
}

}  // namespace quadvar::QV_ISA
