// A law from a density. Each slice is cut into panels on which polynomials hold the value and the density
// to rounding. A strike then costs a root and part of one panel, and no call to the model.
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "numerics/law.hpp"
#include "numerics/threads.hpp"

namespace quadvar {
namespace {

constexpr int kNodes = 20;
constexpr int kFirstPanels = 4;
constexpr std::size_t kMostPanels = 400;
constexpr double kTarget = 1e-12;

using Samples = std::array<double, kNodes>;

// Legendre polynomials at the Gauss nodes of [-1, 1].
struct Basis {
  const QuadratureRule& rule = gauss_legendre(kNodes);
  std::array<Samples, kNodes> analysis{};  // samples to coefficients
  Samples rise{};                          // P_{k+1} = rise_k t P_k - fall_k P_{k-1}
  Samples fall{};

  Basis() {
    for (int k = 0; k < kNodes; ++k) rise[k] = (2.0 * k + 1) / (k + 1), fall[k] = k / (k + 1.0);
    for (int i = 0; i < kNodes; ++i) {
      double p = 1;
      double previous = 0;
      for (int k = 0; k < kNodes; ++k) {
        analysis[k][i] = (k + 0.5) * rule.weights[i] * p;
        previous = std::exchange(p, rise[k] * rule.nodes[i] * p - fall[k] * previous);
      }
    }
  }

  Samples coefficients(const Samples& f) const {
    Samples c{};
    for (int k = 0; k < kNodes; ++k) {
      for (int i = 0; i < kNodes; ++i) c[k] += analysis[k][i] * f[i];
    }
    return c;
  }

  // The series at N points, by Clenshaw's recurrence.
  template <std::size_t N>
  std::array<double, N> at(const Samples& c, const std::array<double, N>& t) const {
    std::array<double, N> next{};
    std::array<double, N> after{};
    for (int k = kNodes - 1; k >= 0; --k) {
      const double drop = k + 1 < kNodes ? fall[k + 1] : 0;
      for (std::size_t i = 0; i < N; ++i) {
        after[i] = std::exchange(next[i], c[k] + rise[k] * t[i] * next[i] - drop * after[i]);
      }
    }
    return next;
  }
};

const Basis& basis() {
  static const Basis instance;
  return instance;
}

struct Panel {
  double lower = 0;
  double upper = 0;
  Samples value{};
  Samples mass{};  // the density times the Gauss weight
  Samples value_series{};
  Samples density_series{};  // per unit of the panel's own coordinate
  double top = 0;            // the value at `upper`
  double probability = 0;
  double mean = 0;
  double probability_error = 0;
  double mean_error = 0;
};

double tail(const Samples& series) { return std::abs(series[kNodes - 1]) + std::abs(series[kNodes - 2]); }

Panel sample(const FactorDensity& law, std::size_t slice, double lower, double upper) {
  const Basis& b = basis();
  Panel panel;
  panel.lower = lower;
  panel.upper = upper;
  const double half = 0.5 * (upper - lower);
  Samples x;
  Samples density;
  for (int i = 0; i < kNodes; ++i) x[i] = lower + half * (1 + b.rule.nodes[i]);
  law.evaluate(slice, x, panel.value, density);
  for (int i = 0; i < kNodes; ++i) {
    density[i] *= half;
    panel.mass[i] = density[i] * b.rule.weights[i];
    panel.probability += panel.mass[i];
    panel.mean += panel.mass[i] * panel.value[i];
  }
  panel.value_series = b.coefficients(panel.value);
  panel.density_series = b.coefficients(density);
  for (const double c : panel.value_series) panel.top += c;
  // The first terms that a series leaves out are below its last ones, and integrate to far less over any
  // range.
  panel.probability_error = 0.1 * tail(panel.density_series);
  panel.mean_error =
      panel.probability_error * panel.value.back() + 0.1 * tail(panel.value_series) * panel.probability;
  return panel;
}

class DensityLaw final : public Law {
 public:
  explicit DensityLaw(const FactorDensity& law) : weights_(law.weights), check_weights_(law.check_weights) {
    double mass = 0;
    for (std::size_t s = 0; s < weights_.size(); ++s) {
      for (const Panel& panel : slices_.emplace_back(refine(law, s))) {
        mass += weights_[s] * panel.probability;
        mean_ += weights_[s] * panel.mean;
        probability_error_ += std::abs(weights_[s]) * panel.probability_error;
        mean_error_ += std::abs(weights_[s]) * panel.mean_error;
      }
      check_interrupt();
    }
    // Mass that the panels did not find is an error too.
    const double floor = law.relative_error + 1e-13 + std::abs(mass - 1);
    probability_error_ += floor;
    mean_error_ += floor * mean_;
  }

  Estimate mean() override {
    return mix(mean_error_, [](const std::vector<Panel>& panels) {
      double sum = 0;
      for (const Panel& panel : panels) sum += panel.mean;
      return sum;
    });
  }

  Estimate put(double strike, double /*tolerance*/) override {
    return below(strike, std::abs(strike) * probability_error_ + mean_error_,
                 [&](double y) { return strike - y; });
  }

  Estimate mean_root(double shift) override {
    if (shift != root_shift_) {
      root_shift_ = shift;
      root_ = below(kInfinity, root_error(shift, 0), [&](double y) { return root(shift + y); });
    }
    return root_;
  }

  Estimate root_put(double shift, double strike, double /*tolerance*/) override {
    return below(strike * strike - shift, root_error(shift, strike),
                 [&](double y) { return strike - root(shift + y); });
  }

 private:
  static double root(double y) { return std::sqrt(std::max(y, 0.0)); }

  double root_error(double shift, double strike) const {
    const double size = root(shift + mean_);
    return (strike + size) * probability_error_ + (size > 0 ? mean_error_ / size : 0);
  }

  static std::vector<Panel> refine(const FactorDensity& law, std::size_t slice) {
    std::vector<Panel> panels;
    const double width = (law.upper - law.lower) / kFirstPanels;
    for (int p = 0; p < kFirstPanels; ++p) {
      panels.push_back(sample(law, slice, law.lower + p * width, law.lower + (p + 1) * width));
    }
    const double target = std::max(kTarget, law.relative_error);
    while (panels.size() < kMostPanels) {
      double mean = 0;
      for (const Panel& panel : panels) mean += panel.mean;
      const auto fault = [&](const Panel& p) {
        return p.probability_error + (mean > 0 ? p.mean_error / mean : 0);
      };
      const auto worst = std::max_element(
          panels.begin(), panels.end(), [&](const Panel& a, const Panel& b) { return fault(a) < fault(b); });
      if (!(fault(*worst) > target)) break;
      const double middle = 0.5 * (worst->lower + worst->upper);
      const Panel right = sample(law, slice, middle, worst->upper);
      *worst = sample(law, slice, worst->lower, middle);
      panels.insert(worst + 1, right);
    }
    return panels;
  }

  // Where a panel's value reaches `level`. The payoff vanishes there, so half the digits are enough.
  static double crossing(const Panel& panel, double level) {
    const Basis& b = basis();
    const auto above = std::upper_bound(panel.value.begin(), panel.value.end(), level) - panel.value.begin();
    double low = above == 0 ? -1 : b.rule.nodes[above - 1];
    double high = above == kNodes ? 1 : b.rule.nodes[above];
    for (int pass = 0; pass < 3; ++pass) {
      constexpr std::size_t kProbes = 8;
      std::array<double, kProbes> t;
      for (std::size_t i = 0; i < kProbes; ++i)
        t[i] = low + (high - low) * static_cast<double>(i) / (kProbes - 1);
      const std::array<double, kProbes> y = b.at(panel.value_series, t);
      std::size_t i = 1;
      while (i + 1 < kProbes && y[i] < level) ++i;
      low = t[i - 1];
      high = t[i];
      if (pass == 2 && y[i] > y[i - 1]) {
        return low + (high - low) * std::clamp((level - y[i - 1]) / (y[i] - y[i - 1]), 0.0, 1.0);
      }
    }
    return low;
  }

  // E[payoff(Y); Y < level]
  template <class Payoff>
  Estimate below(double level, double error, const Payoff& payoff) const {
    const Basis& b = basis();
    return mix(error, [&](const std::vector<Panel>& panels) {
      double sum = 0;
      for (const Panel& panel : panels) {
        if (panel.top <= level) {
          for (int i = 0; i < kNodes; ++i) sum += panel.mass[i] * payoff(panel.value[i]);
          continue;
        }
        const double half = 0.5 * (crossing(panel, level) + 1);
        Samples t;
        for (int i = 0; i < kNodes; ++i) t[i] = half * (1 + b.rule.nodes[i]) - 1;
        const Samples y = b.at(panel.value_series, t);
        const Samples density = b.at(panel.density_series, t);
        for (int i = 0; i < kNodes; ++i) sum += half * b.rule.weights[i] * density[i] * payoff(y[i]);
        break;
      }
      return std::max(sum, 0.0);
    });
  }

  template <class OnSlice>
  Estimate mix(double error, const OnSlice& on_slice) const {
    double sum = 0;
    double check = 0;
    for (std::size_t s = 0; s < slices_.size(); ++s) {
      const double part = on_slice(slices_[s]);
      sum += weights_[s] * part;
      check += (check_weights_.empty() ? weights_[s] : check_weights_[s]) * part;
    }
    return {sum, error + std::abs(sum - check)};
  }

  std::vector<double> weights_;
  std::vector<double> check_weights_;
  std::vector<std::vector<Panel>> slices_;
  double mean_ = 0;
  double probability_error_ = 0;
  double mean_error_ = 0;
  double root_shift_ = -1;
  Estimate root_;
};

class ConstantLaw final : public Law {
 public:
  explicit ConstantLaw(double value) : value_(value) {}

  Estimate mean() override { return rounded(value_, value_); }
  Estimate put(double strike, double /*tolerance*/) override { return rounded(strike - value_, value_); }
  Estimate mean_root(double shift) override { return rounded(root(shift), root(shift)); }
  Estimate root_put(double shift, double strike, double /*tolerance*/) override {
    return rounded(strike - root(shift), root(shift));
  }

 private:
  double root(double shift) const { return std::sqrt(shift + value_); }
  static Estimate rounded(double value, double size) { return {std::max(value, 0.0), 8 * kEpsilon * size}; }

  double value_;
};

}  // namespace

LawPtr density_law(const FactorDensity& density) { return std::make_unique<DensityLaw>(density); }

LawPtr constant_law(Moving value) { return std::make_unique<ConstantLaw>(value.value); }

}  // namespace quadvar
