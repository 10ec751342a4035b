#include "fourier/european.hpp"

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "numerics/threads.hpp"

namespace quadvar {
namespace {

// Waking a thread costs about as much as a few strips.
constexpr std::size_t kStripsAThread = 8;

}  // namespace

void european_time_values(const Model& model, Span<const double> time, Span<const double> moneyness,
                          Span<const double> tolerance, int threads, const StripPrices& out) {
  const auto& transform = model.require<Transform>();
  const auto* derivatives = out.gradient.empty() ? nullptr : &model.require<TransformGradient>();
  const std::size_t size = time.size();
  if (size == 0) return;
  const std::size_t parameters = out.gradient.size() / size;

  std::vector<std::size_t> order(size);
  std::iota(order.begin(), order.end(), 0);
  const auto before = [&](std::size_t a, std::size_t b) {
    return std::pair(time[a], tolerance[a]) < std::pair(time[b], tolerance[b]);
  };
  if (!std::is_sorted(order.begin(), order.end(), before)) std::sort(order.begin(), order.end(), before);
  std::vector<std::size_t> starts{0};
  for (std::size_t i = 1; i < size; ++i) {
    if (before(order[i - 1], order[i])) starts.push_back(i);
  }
  const std::size_t strips = starts.size();
  starts.push_back(size);

  const auto useful = static_cast<int>(std::min<std::size_t>(threads, 1 + strips / kStripsAThread));
  parallel_for(strips, useful, [&](std::size_t strip) {
    const Span<const std::size_t> rows(order.data() + starts[strip], starts[strip + 1] - starts[strip]);
    const std::size_t n = rows.size();
    std::vector<double> work((3 + parameters) * n);
    const Span<double> strikes(work.data(), n);
    const StripPrices part{
        {work.data() + n, n}, {work.data() + 2 * n, n}, {work.data() + 3 * n, parameters * n}};
    for (std::size_t i = 0; i < n; ++i) strikes[i] = moneyness[rows[i]];
    QV_DISPATCH(european_strip)(transform, derivatives, time[rows[0]], strikes, tolerance[rows[0]], part);
    for (std::size_t i = 0; i < n; ++i) {
      out.time_value[rows[i]] = part.time_value[i];
      out.error[rows[i]] = part.error[i];
      for (std::size_t p = 0; p < parameters; ++p)
        out.gradient[p * size + rows[i]] = part.gradient[p * n + i];
    }
  });
}

}  // namespace quadvar
