// The sum over dates.
#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "fourier/timer_rule.hpp"
#include "numerics/lobatto.hpp"

namespace quadvar {
namespace {

class EachDate final : public TimerRule {
 public:
  EachDate(const TimerClock& clock, const TimerTerms& terms, std::size_t begin, std::size_t end)
      : terms_(terms), begin_(begin), weights_(2 * (end - begin)) {
    TimerletGrid grid{{}, 1, {}, terms.budget};
    for (std::size_t j = begin; j < end; ++j) {
      grid.times.push_back(terms.line.time[j]);
      grid.steps.push_back(terms.line.time[j + 1] - terms.line.time[j]);
    }
    batch_ = clock.prepare(grid);
  }

  std::size_t rows() const override { return weights_.size(); }

  bool weigh(Complex phi, Span<double> row_weights) override {
    Complex weight = terms_.carry(begin_).weight(phi);
    for (std::size_t i = 0; 2 * i < rows(); ++i) {
      const Complex next = terms_.carry(begin_ + i + 1).weight(phi);
      weights_[2 * i] = next - weight;
      weights_[2 * i + 1] = weight = next;
    }
    for (std::size_t row = 0; row < rows(); ++row) row_weights[row] = std::sqrt(std::norm(weights_[row]));
    return true;
  }

  RuleSum sum(Span<const Complex> rows) const override {
    RuleSum total;
    for (std::size_t row = 0; row < rows.size(); ++row) total.value += weights_[row] * rows[row];
    return total;
  }

 private:
  const TimerTerms& terms_;
  std::size_t begin_;
  std::vector<Complex> weights_;
};

// The steps at which to take the changes: the distinct ones if they are few, or else Chebyshev's nodes from
// the middle outwards, as Newton's form of interpolation wants them.
struct StepNodes {
  std::vector<double> steps;
  bool is_exact = true;
};

StepNodes choose_steps(const DateRun& run, std::size_t most) {
  if (run.is_regular) return {{run.length / static_cast<double>(run.count - 1)}, true};
  const double rounding = 16 * kEpsilon * (run.first_time + run.length);
  std::vector<double> steps(run.count);
  for (std::size_t i = 0; i < run.count; ++i) steps[i] = run.step(i);
  StepNodes nodes;
  for (const double step : steps) {
    const auto same = [&](double known) { return std::abs(known - step) <= rounding; };
    if (std::any_of(nodes.steps.begin(), nodes.steps.end(), same)) continue;
    nodes.steps.push_back(step);
    if (nodes.steps.size() > most) break;
  }
  if (nodes.steps.size() <= most) return nodes;
  const auto [low, high] = std::minmax_element(steps.begin(), steps.end());
  std::vector<double> offsets(most);
  for (std::size_t s = 0; s < most; ++s) {
    offsets[s] = std::cos(kPi * (static_cast<double>(s) + 0.5) / static_cast<double>(most));
  }
  std::sort(offsets.begin(), offsets.end(),
            [](double a, double b) { return std::abs(a - 1e-3) < std::abs(b - 1e-3); });
  for (double& offset : offsets) offset = 0.5 * (*high + *low + (*high - *low) * offset);
  return {offsets, false};
}

// Rates step by one or three days, so the weights are a sawtooth. Only the smooth part is interpolated: the
// timerlets times a carry that is linear in time. What is left of each date's weight goes exactly into
// moments of the rule's polynomials, as a power series in phi, so the dates are visited once for all phi.
//
// There is one series for the levels, and one for each divided difference of change / step in the step.
class SampledDates final : public TimerRule {
 public:
  SampledDates(const TimerClock& clock, const DateRun& run, std::size_t times, std::size_t steps)
      : run_(run),
        nodes_(choose_steps(run, steps)),
        rule_(run.recurrence, times),
        smooth_(times),
        moments_(rows()) {
    if (!rule_.is_sound()) return;
    TimerletGrid grid{{}, nodes_.steps.size(), {}, run.terms.budget};
    for (const double x : rule_.nodes()) {
      grid.times.push_back(run.scale.time(x));
      grid.steps.insert(grid.steps.end(), nodes_.steps.begin(), nodes_.steps.end());
      carries_.push_back(run.linear_carry(grid.times.back()));
    }
    batch_ = clock.prepare(grid);
  }

  std::size_t rows() const override { return rule_.size() * series(); }

  bool weigh(Complex phi, Span<double> row_weights) override {
    const double reach = std::sqrt(std::norm(phi)) * run_.roughness;
    if (!rule_.is_sound() || reach > kMaxReach) return false;
    if (powers_for(reach) > powers_) take_moments(powers_for(std::max(3 * reach, 20 * run_.roughness)));

    const std::size_t n = rule_.size();
    std::array<double, 2> size{};
    for (std::size_t s = 0; s < series(); ++s) {
      for (std::size_t k = 0; k < (run_.is_regular ? 1 : n); ++k) {
        Complex moment;
        for (std::size_t p = powers_; p-- > 0;) moment = moment * phi + table_[(s * powers_ + p) * n + k];
        moments_[s * n + k] = moment;
        if (s < 2) size[s] += std::norm(moment);
      }
    }
    // The changes over different steps err alike, so they share one weight.
    const double level = std::sqrt(size[0]);
    const double change = std::sqrt(size[1]) / static_cast<double>(nodes_.steps.size());
    for (std::size_t i = 0; i < n; ++i) {
      smooth_[i] = carries_[i].weight(phi);
      const double mass = rule_.weights()[i] * std::sqrt(std::norm(smooth_[i]));
      row_weights[i * series()] = mass * level;
      for (std::size_t s = 1; s < series(); ++s)
        row_weights[i * series() + s] = mass * change / nodes_.steps[s - 1];
    }
    return true;
  }

  RuleSum sum(Span<const Complex> rows) const override {
    const std::size_t n = rule_.size();
    const std::vector<double>& steps = nodes_.steps;
    std::vector<Complex> values(rows.size());
    for (std::size_t s = 0; s < series(); ++s) {
      const double scale = s == 0 ? 1 : 1 / steps[s - 1];
      for (std::size_t i = 0; i < n; ++i) values[s * n + i] = smooth_[i] * rows[i * series() + s] * scale;
    }
    for (std::size_t order = 1; order < steps.size(); ++order) {
      for (std::size_t s = steps.size(); s > order; --s) {
        const double scale = 1 / (steps[s - 1] - steps[s - 1 - order]);
        for (std::size_t i = s * n; i < (s + 1) * n; ++i) values[i] = (values[i] - values[i - n]) * scale;
      }
    }
    RuleSum total;
    std::array<Complex, kMaxTimes> coefficients;
    for (std::size_t s = 0; s < series(); ++s) {
      rule_.expand(&values[s * n], coefficients.data());
      for (std::size_t k = 0; k < n; ++k) total.value += coefficients[k] * moments_[s * n + k];
      total.time_error += rule_.error(coefficients.data(), &moments_[s * n]);
    }
    if (!nodes_.is_exact) total.step_error = step_error(values);
    return total;
  }

 private:
  static constexpr double kMaxReach = 2;  // of |phi| times the carry's distance from its linear part

  std::size_t series() const { return 1 + nodes_.steps.size(); }

  // The levels' weights are differences, which lose one power of accuracy.
  static std::size_t powers_for(double reach) {
    std::size_t powers = 2;
    for (double term = reach; term > 1e-12; ++powers) term *= reach / static_cast<double>(powers);
    return powers;
  }

  void take_moments(std::size_t powers) {
    powers_ = powers;
    const std::size_t dates = run_.residuals.size();
    std::vector<double> weights(series() * powers * dates);
    std::vector<double> inverses(powers);
    for (std::size_t p = 0; p < powers; ++p) inverses[p] = 1 / static_cast<double>(p + 1);
    for (std::size_t i = 0; i < dates; ++i) {
      const DateRun::Residual& residual = run_.residuals[i];
      const double length = run_.is_regular ? nodes_.steps[0] : run_.step(i);
      double leaving = residual.discount;
      double arriving = leaving + residual.accrued;
      for (std::size_t p = 0; p < powers; ++p) {
        weights[p * dates + i] = p == 0 ? residual.accrued : arriving - leaving;
        double basis = length;
        for (std::size_t s = 1; s < series(); ++s) {
          weights[(s * powers + p) * dates + i] = arriving * basis;
          basis *= length - nodes_.steps[s - 1];
        }
        leaving *= residual.growth_before * inverses[p];
        arriving *= residual.growth_after * inverses[p];
      }
    }
    table_.assign(series() * powers * rule_.size(), 0.0);
    if (!run_.is_regular) return QV_DISPATCH(polynomial_moments)(rule_.recurrence(), run_.x, weights, table_);
    for (std::size_t r = 0; r < weights.size(); ++r)
      table_[r * rule_.size()] = weights[r] * static_cast<double>(run_.count);
  }

  // The next term of Newton's series, from the decay of the last two.
  double step_error(const std::vector<Complex>& values) const {
    const std::size_t n = rule_.size();
    std::array<double, 2> size{};
    for (std::size_t back = 0; back < 2; ++back) {
      const Complex* difference = &values[(series() - 1 - back) * n];
      for (std::size_t i = 0; i < n; ++i)
        size[back] += rule_.weights()[i] * std::sqrt(std::norm(difference[i]));
    }
    if (size[0] == 0) return 0;
    // On Chebyshev's nodes, the product of the distances is at most 2 (range / 4)^m.
    const auto m = static_cast<double>(nodes_.steps.size());
    const auto [low, high] = std::minmax_element(nodes_.steps.begin(), nodes_.steps.end());
    const double quarter = 0.25 * (*high - *low) / std::cos(0.5 * kPi / m);
    const double decay = std::min(1.0, 2 * quarter * size[0] / size[1]);
    return 2 * std::sqrt(std::norm(moments_[n])) * size[0] * std::pow(quarter, m - 1) * decay;
  }

  const DateRun& run_;
  StepNodes nodes_;
  LobattoRule rule_;
  std::vector<Carry> carries_;  // the linear carry at the rule's nodes
  std::size_t powers_ = 0;
  std::vector<double> table_;  // [(series * powers + p) * n + k]
  std::vector<Complex> smooth_;
  std::vector<Complex> moments_;
};

}  // namespace

std::unique_ptr<TimerRule> each_date(const TimerClock& clock, const TimerTerms& terms, std::size_t begin,
                                     std::size_t end) {
  return std::make_unique<EachDate>(clock, terms, begin, end);
}

std::unique_ptr<TimerRule> sampled_dates(const TimerClock& clock, const DateRun& run, std::size_t times,
                                         std::size_t steps) {
  return std::make_unique<SampledDates>(clock, run, times, steps);
}

}  // namespace quadvar
