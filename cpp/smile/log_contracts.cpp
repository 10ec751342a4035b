#include "smile/log_contracts.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "smile/replication.hpp"

namespace quadvar {

double LogContracts::operator()(double t) const {
  const double earliest = 1e-4 * surface_.times().front();
  if (t <= earliest) return surface_.log_contract(t);
  const std::size_t period = surface_.period(t);
  const double start = surface_.period_start(period);
  Strip& strip = strips_[period];
  std::call_once(strip.built, [&] {
    const QuadratureRule rule = strip_rule(surface_(std::max(start, earliest), 0).w);
    strip.weight = rule.weights;
    for (const double k : rule.nodes) {
      const Surface::Motion motion = surface_.motion(period, k);
      strip.growth.push_back(std::exp(k));
      strip.start.push_back(motion.start.w);
      strip.rate.push_back(motion.rate.w);
    }
  });
  std::vector<double> values(strip.start);
  for (std::size_t i = 0; i < values.size(); ++i) values[i] += (t - start) * strip.rate[i];
  QV_DISPATCH(strip_densities)(strip.growth, values, values);
  return std::inner_product(values.begin(), values.end(), strip.weight.begin(), 0.0);
}

}  // namespace quadvar
