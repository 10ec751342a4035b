#include "smile/black_kernel.hpp"
#include "smile/replication.hpp"

namespace quadvar::QV_ISA {

void strip_densities(Span<const double> growth, Span<const double> w, Span<double> density) {
  for (std::size_t i = 0; i < w.size(); i += kLanes) {
    const Vec strike = load(growth, i);
    store(2.0 * black_time_value(Vec(1.0), strike, sqrt(load(w, i))) / strike, density, i);
  }
}

void black_densities(Span<const double> x, Span<const double> w, Span<double> density) {
  for (std::size_t i = 0; i < w.size(); i += kLanes) {
    const Vec deviation = sqrt(load(w, i));
    // The bound keeps later products clear of subnormal numbers, which are slow.
    const Vec distance = min(abs(load(x, i) / deviation + 0.5 * deviation), Vec(33.0));
    store(normal_density(distance) / deviation, density, i);
  }
}

}  // namespace quadvar::QV_ISA
