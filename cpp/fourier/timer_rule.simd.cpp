#include "fourier/timer_rule.hpp"

#include "numerics/simd.hpp"

namespace quadvar::QV_ISA {

void logarithmic_places(Span<const double> times, double begin, double offset, double rate, Span<double> x) {
  for (std::size_t i = 0; i < times.size(); i += kLanes) {
    store(log1p((load(times, i) - begin) * (1 / offset)) * (1 / rate) - 1.0, x, i);
  }
}

}  // namespace quadvar::QV_ISA
