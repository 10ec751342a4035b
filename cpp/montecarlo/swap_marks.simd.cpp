#include "montecarlo/swap_marks.hpp"

#include "models/affine_laws.hpp"
#include "montecarlo/paths.hpp"

namespace quadvar::QV_ISA {
namespace {

StateReader remaining_variance(const Simulation& simulation, std::size_t node) {
  constexpr VarianceMeasure kMeasure = VarianceMeasure::kQuadraticVariation;
  const Span<const double> time = simulation.timeline().time;
  const auto* affine = simulation.model().as<Affine>();
  if (affine == nullptr) {
    const auto& source = simulation.model().require<ImpliedVarianceOnPaths>();
    return source.implied_variance_reader(simulation.grid, node, time.back(), kMeasure);
  }
  const auto line = implied_variance_line(affine->law(), time.back() - time[node], kMeasure);
  return [line](const double* variance, double* out) {
    fill_row(out, [&](std::size_t i) { return line.level + line.slope * load(variance + i); });
  };
}

}  // namespace

void draw_swap_marks(const Simulation& simulation, std::size_t count, double* remaining) {
  const std::size_t last = simulation.timeline().steps();
  Watch watch;
  for (std::size_t j = 0; j < last; ++j) watch.readings.push_back({j, remaining_variance(simulation, j)});
  PathsPool(simulation, watch).for_each((count + kBlock - 1) / kBlock, [&](std::size_t block, Paths& paths) {
    paths.restart(block);
    for (std::size_t p = 0; p < std::min(kBlock, count - block * kBlock); ++p) {
      double* path = remaining + (block * kBlock + p) * (last + 1);
      for (std::size_t j = 0; j < last; ++j) path[j] = paths.reading(j)[p / 2 + p % 2 * kPairs];
      path[last] = 0;
    }
  });
}

}  // namespace quadvar::QV_ISA
