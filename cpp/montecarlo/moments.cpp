#include "montecarlo/moments.hpp"

#include <algorithm>
#include <cmath>

namespace quadvar {
namespace {

// With fewer samples for each control, fitting it costs more than it saves.
constexpr double kSamplesPerControl = 50;

// A control is a copy of earlier ones if less than this share of its variance is new.
constexpr double kLeastNovelty = 1e-9;

}  // namespace

void Moments::centre() {
  for (std::size_t a = 0; a < size; ++a) {
    mean[a] /= count;
    for (std::size_t b = 0; b <= a; ++b) scatter[index(a, b)] -= count * mean[a] * mean[b];
  }
}

void Moments::merge(const Moments& other) {
  size = other.size;
  const double share = other.count / (count + other.count);
  double gap[kSize];
  for (std::size_t a = 0; a < size; ++a) {
    gap[a] = other.mean[a] - mean[a];
    mean[a] += share * gap[a];
    for (std::size_t b = 0; b <= a; ++b) {
      scatter[index(a, b)] += other.scatter[index(a, b)] + count * share * gap[a] * gap[b];
    }
  }
  count += other.count;
}

// Gram and Schmidt: each control in turn is taken out of the value and of the controls after it.
Moments::Mean Moments::controlled_mean() const {
  double m[kSize];
  double s[kSize][kSize];
  for (std::size_t a = 0; a < size; ++a) {
    m[a] = mean[a];
    for (std::size_t b = 0; b <= a; ++b) s[a][b] = s[b][a] = scatter[index(a, b)];
  }
  double fitted = 1;
  double leverage = 1 / count;
  for (std::size_t c = 1; c < size && fitted * kSamplesPerControl <= count; ++c) {
    // A mean of half a standard deviation is no accident: the control is constant but for rounding.
    const bool usable = s[c][c] > kLeastNovelty * scatter[index(c, c)] && 4 * count * m[c] * m[c] < s[c][c];
    if (!usable) continue;
    fitted += 1;
    leverage += m[c] * m[c] / s[c][c];
    for (std::size_t a = 0; a < size; ++a) {
      if (a == c) continue;
      const double weight = s[a][c] / s[c][c];
      m[a] -= weight * m[c];
      for (std::size_t b = 0; b < size; ++b) s[a][b] -= weight * s[c][b];
    }
  }
  return {m[0], std::sqrt(std::max(s[0][0], 0.0) / std::max(count - fitted, 1.0) * leverage)};
}

}  // namespace quadvar
