// Variance over a window that has not begun, under the 3/2 model.
#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <vector>

#include "models/three_halves/parts.hpp"
#include "models/three_halves/restart.hpp"
#include "numerics/bessel.hpp"

namespace quadvar::QV_ISA::three_halves {
namespace {

// The density is cut where it has fallen by e^kDepth, and further for the rise of the value.
constexpr double kDepth = 36;
// A relative deviation of v that no price can tell from zero.
constexpr double kNoDeviation = 1e-12;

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

// The transform of I over the window, on rules that are built as larger |z| ask for them.
class ForwardTransform {
 public:
  ForwardTransform(const ThreeHalvesLaw& law, double start, double end)
      : law_(law), start_(start), log_time_(law.stretch(start, end).log_time) {}

  Complex log_transform(Complex z) {
    const Restart& rule = restart(std::abs(z));
    const Span<const double> log_v = rule.log_variance();
    values_.resize(log_v.size());
    for (std::size_t k = 0; k < log_v.size(); k += kLanes) {
      store(law_.log_transform(CVec(0.0), CVec(z), load(log_v, k) + log_time_), values_, k);
    }
    // The lowest variance has the largest transform. Near z = 0, the excess over it keeps its digits.
    const Complex top = values_.back();
    const bool near_one = std::abs(values_[log_v.size() / 2]) < 1;
    for (std::size_t k = 0; k < log_v.size(); k += kLanes) {
      const CVec exponent = load(values_, k);
      store(near_one ? expm1(exponent) : exp(exponent - top.real()), values_, k);
    }
    const CVec mean = rule.expect([&](std::size_t k) { return CVec(values_[k]); });
    const CVec logarithm = near_one ? log1p(mean) : log(mean) + top.real();
    return {logarithm.re.get(0), logarithm.im.get(0)};
  }

 private:
  // Past this the transform is below any tolerance wherever the rule could fail to resolve it.
  const Restart& restart(double reach) {
    const int level =
        std::max(0, static_cast<int>(std::ceil(std::log2(std::min(reach, largest_reach()) + 1) / 3)));
    return restarts_
        .try_emplace(level, law_, start_, Restart::for_transforms(law_, 0, std::ldexp(1.0, 3 * level)))
        .first->second;
  }

  // The frequency stops rising at nine deviations of ln I for the lowest variance that the rule holds.
  double largest_reach() {
    const Restart& coarse =
        restarts_.try_emplace(0, law_, start_, Restart::for_transforms(law_, 0, 1)).first->second;
    const double least = law_.mean_integral(Vec(coarse.log_variance().back() + log_time_)).get(0);
    return 9 / (law_.sigma * std::sqrt(least / 3) * least);
  }

  const ThreeHalvesLaw& law_;
  double start_;
  double log_time_;
  std::map<int, Restart> restarts_;
  std::vector<Complex> values_;
};

}  // namespace

LawPtr implied_variance_law(const ThreeHalvesLaw& law, double start, double end) {
  const double log_time = law.stretch(start, end).log_time;
  if (start <= 0) return constant_law(law.mean_integral(Vec(law.log_v0 + log_time)).get(0));
  const VarianceLaw variance(law, start);
  if (!(variance.deviation() > kNoDeviation)) {
    return constant_law(law.mean_integral(Vec(variance.log_variance(0) + log_time)).get(0));
  }
  const auto edge = [&](double direction) {
    double factor = direction * variance.deviation();
    while (variance.exponent(factor) + std::clamp(factor, 0.0, 8.0) > -kDepth) factor *= 1.1;
    return factor;
  };
  FactorDensity density;
  density.lower = edge(-1);
  density.upper = edge(1);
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
  if (law.sigma == 0) return constant_law(mean);
  if (!KernelRule::can_resolve(law, law.log_y(start))) return nullptr;
  LaplaceTransform transform;
  transform.mean = mean;
  transform.noise = 1e-13;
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
