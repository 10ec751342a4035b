#include <algorithm>
#include <cmath>

#include "numerics/threads.hpp"
#include "pde/diffusion.hpp"
#include "pde/local_volatility.hpp"

namespace quadvar {

std::vector<double> solve_time_values(const Surface& surface, double time, double clock,
                                      Span<const double> strikes, int level) {
  const LogGrid grid(surface, time, level);
  const Generator generator(grid);
  GridSurface on_grid(surface, grid);
  const std::size_t n = grid.size();
  std::vector<double> law(n, 0.0);
  std::vector<double> variance(n);
  law[grid.centre()] = 1;
  DiffusionStep step;
  const std::vector<double> times = substeps(surface, 0, time, 0, clock, level);
  for (std::size_t i = 1; i < times.size(); ++i) {
    check_interrupt();
    on_grid.local_variance(0.5 * (times[i - 1] + times[i]), variance);
    step.prepare(generator, variance, times[i] - times[i - 1]);
    step.forward(law);
  }

  // Puts and calls struck at the nodes, each summed from its own tail.
  std::vector<double> puts(n, 0.0);
  std::vector<double> calls(n, 0.0);
  double below = 0;
  double above = 0;
  for (std::size_t i = 1; i < n; ++i) {
    const std::size_t j = n - 1 - i;
    below += law[i - 1];
    above += law[j + 1];
    puts[i] = puts[i - 1] + below * (grid.growth[i] - grid.growth[i - 1]);
    calls[j] = calls[j + 1] + above * (grid.growth[j + 1] - grid.growth[j]);
  }

  std::vector<double> values;
  for (const double strike : strikes) {
    const double position = grid.position(std::log(strike));
    double value = 0;
    if (position >= 1 && position < static_cast<double>(n - 2)) {
      const auto i = static_cast<std::size_t>(position);
      const double u = position - static_cast<double>(i);
      const double* p = &(strike < 1 ? puts : calls)[i - 1];
      value = u * (u - 1) * ((u + 1) * p[3] - (u - 2) * p[0]) / 6 +
              (u + 1) * (u - 2) * ((u - 1) * p[1] - u * p[2]) / 2;
    }
    values.push_back(value);
  }
  return values;
}

}  // namespace quadvar
