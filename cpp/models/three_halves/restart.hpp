// Periods that begin later: an average over the variance at their start of what follows from it.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "models/three_halves/kernel_rule.hpp"

namespace quadvar::QV_ISA {

class Restart {
 public:
  Restart(const ThreeHalvesLaw& law, double start, const Integrands& integrands)
      : log_y_(law.log_y(start)), rule_(law, {&log_y_, 1}, integrands) {
    const double log_trend = law.log_v0 + law.stretch(0, start).log_growth;
    for (const double node : rule_.nodes()) log_variance_.push_back(log_trend + node);
    KernelRule::Tilt tilt;
    rule_.make_tilt(CVec(integrands.phi, integrands.most_u), CVec(0.0), tilt);
    rule_.weigh(0, tilt, CVec(0.0), weights_);
  }

  // For a function of the form E[exp(z I) ... | v], with |z| up to `reach`, and a single phi.
  static Integrands for_transforms(const ThreeHalvesLaw& law, Complex phi, double reach) {
    Integrands integrands;
    integrands.phi = phi.real();
    integrands.least_u = integrands.most_u = phi.imag();
    integrands.oscillates = integrands.rough = true;
    integrands.frequency = law.transform_frequency(reach) + law.frequency(phi.imag());
    return integrands;
  }

  // ln v at the nodes, in falling order.
  Span<const double> log_variance() const { return log_variance_; }

  // E[exp(phi X_start) f], where f gives a CVec for each node.
  template <class F>
  CVec expect(const F& f) const {
    return weights_.expect(f);
  }

  // ln E[exp(phi X_start + f(ln v))] for a real phi and a rough rule. f may span any range.
  template <class F>
  double log_expect(const F& f) const {
    std::vector<double> exponent(log_variance_.size());
    for (std::size_t k = 0; k < exponent.size(); k += kLanes) store(f(load(log_variance_, k)), exponent, k);
    const double top = *std::max_element(exponent.begin(), exponent.end());
    if (top == kInfinity) return top;
    if (exponent.size() == 1) return top + std::log(weights_.mass().re.get(0));
    const CVec sum = weights_.sum([&](std::size_t k) { return CVec(std::exp(exponent[k] - top)); });
    return top + std::log(sum.re.get(0));
  }

 private:
  double log_y_;
  KernelRule rule_;
  KernelRule::Weights weights_;
  std::vector<double> log_variance_;
};

}  // namespace quadvar::QV_ISA
