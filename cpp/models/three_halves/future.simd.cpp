// Variance over a window that has not begun, under the 3/2 model.
#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <numeric>
#include <utility>
#include <vector>

#include "models/three_halves/parts.hpp"
#include "numerics/bessel.hpp"
#include "numerics/errors.hpp"

namespace quadvar::QV_ISA::three_halves {
namespace {

// The density is cut where it has fallen by e^kDepth, and further for the rise of the value.
constexpr double kDepth = 36;
// A relative deviation of v that no price can tell from zero.
constexpr double kNoDeviation = 1e-12;

// The frequencies in ln v that the widest density holds.
constexpr double kBand = 26;
constexpr double kMaxNodes = 1e5;

// e^x - 1 - x
double exp_excess(double x) {
  if (std::abs(x) > 0.1) return std::expm1(x) - x;
  double sum = 0;
  for (int n = 12; n >= 2; --n) sum = (sum + 1) * x / n;
  return sum * x;
}

// The law of v at a time. s = x u_0 / u is half a noncentral chi-square of Bessel order nu = k / epsilon.
// Where s = x w^2 + nu w, Debye's exponent for its density collapses to -x (w - 1)^2 - nu (w - 1 - ln w),
// which is accurate however narrow the law is. The factor is -ln w, so that v rises with it.
class VarianceLaw {
 public:
  VarianceLaw(const ThreeHalvesLaw& law, double t)
      : epsilon_(law.epsilon()),
        k_(law.kappa + law.epsilon()),
        log_y_(law.log_y(t)),
        r_(std::exp(-log_y_)),
        log_trend_(law.log_v0 + law.stretch(0, t).log_growth) {}

  double deviation() const { return std::sqrt(epsilon_ / (2 * r_ + k_)); }

  bool is_certain() const { return !(deviation() > kNoDeviation); }

  // Where the factor is cut, below (-1) or above (1).
  double edge(double direction) const {
    double factor = direction * deviation();
    while (exponent(factor) + std::clamp(factor, 0.0, 8.0) > -kDepth) factor *= 1.1;
    return factor;
  }

  double log_variance(double factor) const {
    return log_trend_ - log_y_ + factor - std::log(r_ * std::exp(-factor) + k_);
  }

  double exponent(double factor) const {
    const double gap = std::expm1(-factor);
    return -(r_ * gap * gap + k_ * exp_excess(-factor)) / epsilon_ - factor;
  }

  void density(Span<const double> factor, Span<double> out) const {
    const BesselI bessel(CVec(k_ / epsilon_));
    for (std::size_t i = 0; i < factor.size(); ++i) {
      const double w = std::exp(-factor[i]);
      const double zeta = 2 * std::sqrt(r_ * w * (r_ * w + k_)) / epsilon_;
      out[i] =
          std::exp(exponent(factor[i])) * (2 * r_ * w + k_) / epsilon_ * bessel.debye_factor(zeta).get(0);
    }
  }

 private:
  double epsilon_;
  double k_;
  double log_y_;
  double r_;  // 1 / y
  double log_trend_;
};

// The transform of I over the window: Kwok's h, averaged over the variance at its start by the trapezoid
// rule. A larger |z| needs a finer rule, and each is built when first asked for.
class ForwardTransform {
 public:
  ForwardTransform(const ThreeHalvesLaw& law, double start, double end)
      : law_(law), variance_(law, start), log_time_(law.stretch(start, end).log_time) {
    if (variance_.is_certain()) return;
    lower_ = variance_.edge(-1);
    upper_ = variance_.edge(1);
    const double least = law.mean_integral(Vec(variance_.log_variance(lower_) + log_time_)).get(0);
    faded_ = 9 / (law.sigma * std::sqrt(least / 3) * least);
  }

  Complex log_transform(Complex z) {
    const Rule& rule = rule_for(std::min(std::abs(z), faded_));
    values_.resize(rule.log_y.size());
    for (std::size_t k = 0; k < values_.size(); k += kLanes) {
      store(law_.log_transform(CVec(0.0), CVec(z), load(rule.log_y, k)), values_, k);
    }
    // The lowest variance has the largest transform. Near z = 0, the excess over 1 keeps its digits.
    const double top = values_.front().real();
    const bool near_one = std::abs(values_.back()) < 1;
    for (std::size_t k = 0; k < values_.size(); k += kLanes) {
      const CVec exponent = load(values_, k);
      store(near_one ? expm1(exponent) : exp(exponent - top), values_, k);
    }
    const CVec mean(std::inner_product(rule.weights.begin(), rule.weights.end(), values_.begin(), Complex()));
    const CVec logarithm = near_one ? log1p(mean) : log(mean) + top;
    return {logarithm.re.get(0), logarithm.im.get(0)};
  }

 private:
  struct Rule {
    std::vector<double> log_y;
    std::vector<double> weights;
  };

  const Rule& rule_for(double reach) {
    const int level = static_cast<int>(std::ceil(std::log2(reach + 1) / 3));
    Rule& rule = rules_[level];
    if (!rule.log_y.empty()) return rule;
    if (variance_.is_certain()) return rule = {{variance_.log_variance(0) + log_time_}, {1.0}};
    // ln v moves up to twice as fast as the factor.
    const double band = std::hypot(2 * kBand, std::sqrt(2 * kDepth) / variance_.deviation()) +
                        2 * law_.transform_frequency(std::ldexp(1.0, 3 * level));
    const double count = std::ceil((upper_ - lower_) * band / (2 * kPi));
    if (count > kMaxNodes) {
      throw AccuracyError(
          "the window is too short beside the spread of variance at its start: use MonteCarlo");
    }
    std::vector<double> factors;
    for (double k = 0; k <= count; ++k) factors.push_back(lower_ + (upper_ - lower_) * k / count);
    rule.weights.resize(factors.size());
    variance_.density(factors, rule.weights);
    const double total = std::accumulate(rule.weights.begin(), rule.weights.end(), 0.0);
    for (double& weight : rule.weights) weight /= total;
    for (const double factor : factors) rule.log_y.push_back(variance_.log_variance(factor) + log_time_);
    return rule;
  }

  const ThreeHalvesLaw& law_;
  VarianceLaw variance_;
  double log_time_;
  double lower_ = 0;
  double upper_ = 0;
  double faded_ = 0;  // past this |z| the transform has faded at every variance
  std::map<int, Rule> rules_;
  std::vector<Complex> values_;
};

}  // namespace

LawPtr implied_variance_law(const ThreeHalvesLaw& law, double start, double end) {
  const double log_time = law.stretch(start, end).log_time;
  if (start <= 0) return constant_law(law.mean_integral(Vec(law.log_v0 + log_time)).get(0));
  const VarianceLaw variance(law, start);
  if (variance.is_certain()) {
    return constant_law(law.mean_integral(Vec(variance.log_variance(0) + log_time)).get(0));
  }
  FactorDensity density;
  density.lower = variance.edge(-1);
  density.upper = variance.edge(1);
  density.evaluate = [&](std::size_t, Span<const double> factor, Span<double> value, Span<double> weight) {
    variance.density(factor, weight);
    for (std::size_t i = 0; i < factor.size(); ++i) value[i] = variance.log_variance(factor[i]) + log_time;
    for (std::size_t i = 0; i < factor.size(); i += kLanes)
      store(law.mean_integral(load(value, i)), value, i);
  };
  density.relative_error = 1e-12;
  return density_law(density);
}

LawPtr forward_variation_law(const ThreeHalvesLaw& law, double start, double end) {
  const double mean =
      (law.mean_integral(Vec(law.log_y(end))) - law.mean_integral(Vec(law.log_y(start)))).get(0);
  if (law.sigma < kNoDeviation) return constant_law(mean);
  LaplaceTransform transform;
  transform.mean = mean;
  transform.noise = 2e-14;
  transform.log_transform = [forward = std::make_shared<ForwardTransform>(law, start, end)](
                                Span<const Complex> z, Span<Complex> out) {
    for (std::size_t i = 0; i < z.size(); ++i) out[i] = forward->log_transform(z[i]);
  };
  return laplace_law(std::move(transform));
}

StateReader implied_variance_reader(const ThreeHalvesLaw& law, double start, double end) {
  return [&law, log_time = law.stretch(start, end).log_time](const double* state, double* out) {
    for (std::size_t i = 0; i < kBlock; i += kLanes) {
      store(law.mean_integral(log(load(state + i)) + log_time), out + i);
    }
  };
}

}  // namespace quadvar::QV_ISA::three_halves
