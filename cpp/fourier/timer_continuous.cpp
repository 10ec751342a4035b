// The integral over time of a continuously monitored timer.
//
// Write G for the level, a = (phi^2 - phi) / 2, and psi(z) for the jump rate. G' is (a + z) times the level
// weighted by variance, plus psi(z) G, and the change per unit time is the same with z = 0. So with
// alpha = a / (a + z) and g = w' / w, integration by parts leaves only levels:
//
//   alpha [w G] + integral of w G (g (1 - alpha) + psi(0) - alpha psi(z)) dt.
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "fourier/timer_rule.hpp"
#include "numerics/lobatto.hpp"

namespace quadvar {
namespace {

// The rows are the integrand at each time, and then the two ends, all without w.
class IntegrandBatch final : public TimerletBatch {
 public:
  // `slopes` are the carry's rates of change at the times, and `dividend` is its jump at the end.
  IntegrandBatch(const TimerClock& clock, const TimerletGrid& grid, std::vector<Carry> slopes,
                 const Carry& dividend)
      : clock_(clock),
        levels_(clock.prepare(grid)),
        times_(grid.times.size()),
        slopes_(std::move(slopes)),
        dividend_(dividend) {}

  void evaluate(Complex phi, Span<const Complex> z, TimerletRows out) override {
    levels_->evaluate(phi, z, out);
    std::vector<Complex> rate(z.size());
    clock_.jump_rate(phi, z, rate);
    const Complex zero;
    Complex free_rate;
    clock_.jump_rate(phi, {&zero, 1}, {&free_rate, 1});
    const Complex a = 0.5 * phi * (phi - 1.0);
    const Complex paid = dividend_.weight(phi) - 1.0;
    for (std::size_t k = 0; k < z.size(); ++k) {
      const auto scale = [&](std::size_t from, std::size_t to, Complex factor) {
        const Complex value =
            factor * Complex(out.real[from * out.stride + k], out.imaginary[from * out.stride + k]);
        out.real[to * out.stride + k] = value.real();
        out.imaginary[to * out.stride + k] = value.imag();
      };
      const Complex alpha = a * std::conj(a + z[k]) / std::norm(a + z[k]);
      scale(0, times_, -alpha);
      scale(times_ - 1, times_ + 1, alpha + paid);
      const Complex jumps = free_rate - alpha * rate[k];
      for (std::size_t i = 0; i < times_; ++i) scale(i, i, slopes_[i].exponent(phi) * (1.0 - alpha) + jumps);
    }
  }

 private:
  const TimerClock& clock_;
  std::unique_ptr<TimerletBatch> levels_;
  std::size_t times_;
  std::vector<Carry> slopes_;
  Carry dividend_;
};

class AllTimes final : public TimerRule {
 public:
  AllTimes(const TimerClock& clock, const TimerTerms& terms, double begin, double end, std::size_t times)
      : rule_(legendre_recurrence(times), times), smooth_(times) {
    const std::size_t node = terms.node_at(end);
    const double after = terms.line.time[node];
    std::vector<Carry> slopes;
    const Carry dividend{0, end == after ? std::log1p(-terms.line.proportional[node]) : 0};
    TimerletGrid grid{{}, 0, {}, terms.budget};
    const TimeScale scale(terms.start(), begin, end, kInfinity);
    for (const double x : rule_.nodes()) {
      grid.times.push_back(x == 1 ? end : scale.time(x));
      carries_.push_back(terms.carry_before(node, grid.times.back()));
      slopes.push_back(terms.carry_over(node) * terms.progress(node, grid.times.back()).rate);
      lengths_.push_back(2 * scale.slope(x));
    }
    batch_ = std::make_unique<IntegrandBatch>(clock, grid, std::move(slopes), dividend);
  }

  std::size_t rows() const override { return rule_.size() + 2; }

  bool weigh(Complex phi, Span<double> row_weights) override {
    const std::size_t n = rule_.size();
    for (std::size_t i = 0; i < n; ++i) {
      smooth_[i] = carries_[i].weight(phi);
      row_weights[i] = lengths_[i] * rule_.weights()[i] * std::sqrt(std::norm(smooth_[i]));
    }
    row_weights[n] = std::sqrt(std::norm(smooth_.front()));
    row_weights[n + 1] = std::sqrt(std::norm(smooth_.back()));
    return true;
  }

  RuleSum sum(Span<const Complex> rows) const override {
    const std::size_t n = rule_.size();
    std::array<Complex, kMaxTimes> values;
    std::array<Complex, kMaxTimes> coefficients;
    const std::array<Complex, kMaxTimes> moments{1.0};
    for (std::size_t i = 0; i < n; ++i) values[i] = lengths_[i] * smooth_[i] * rows[i];
    rule_.expand(values.data(), coefficients.data());
    return {coefficients[0] + smooth_.front() * rows[n] + smooth_.back() * rows[n + 1],
            rule_.error(coefficients.data(), moments.data())};
  }

 private:
  LobattoRule rule_;
  std::vector<Carry> carries_;
  std::vector<double> lengths_;  // dt per unit of the rule's weight
  std::vector<Complex> smooth_;
};

}  // namespace

std::unique_ptr<TimerRule> all_times(const TimerClock& clock, const TimerTerms& terms, double begin,
                                     double end, std::size_t times) {
  return std::make_unique<AllTimes>(clock, terms, begin, end, times);
}

}  // namespace quadvar
