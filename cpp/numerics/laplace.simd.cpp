#include "numerics/laplace.hpp"

#include "numerics/simd.hpp"

namespace quadvar::QV_ISA {

std::vector<double> taper_weights(std::size_t plain, std::size_t falling, double beta) {
  std::vector<double> weights(plain + falling, 1.0);
  std::vector<double> kernel(falling + 1);
  const double step = 2 / static_cast<double>(kernel.size());
  for (std::size_t i = 0; i < kernel.size(); i += kLanes) {
    const Vec x = (lane_numbers() + (static_cast<double>(i) + 0.5)) * step - 1.0;
    store(exp(beta * (sqrt(max(1.0 - x * x, Vec(0.0))) - 1.0)), kernel, i);
  }
  double sum = 0;
  for (std::size_t i = falling; i > 0; --i) weights[plain + i - 1] = sum += kernel[i];
  const double inverse_total = 1 / (sum + kernel[0]);
  for (std::size_t i = plain; i < weights.size(); ++i) weights[i] *= inverse_total;
  return weights;
}

}  // namespace quadvar::QV_ISA
