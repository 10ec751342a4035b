#include "smile/normal_equations.hpp"

#include <algorithm>
#include <cmath>

namespace quadvar {
namespace {

// Four sums, which the compiler may keep in vectors.
double dot(const double* a, const double* b, std::size_t first, std::size_t end) {
  double sums[4] = {};
  std::size_t i = first;
  for (; i + 4 <= end; i += 4) {
    for (std::size_t lane = 0; lane < 4; ++lane) sums[lane] += a[i + lane] * b[i + lane];
  }
  for (; i < end; ++i) sums[0] += a[i] * b[i];
  return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

}  // namespace

NormalEquations::NormalEquations(std::vector<std::size_t> reach)
    : reach_(std::move(reach)), gradient_(reach_.size(), 0.0) {
  std::size_t size = 0;
  for (std::size_t i = 0; i < reach_.size(); ++i) {
    start_.push_back(size);
    size += i + 1 - reach_[i];
  }
  lower_.assign(size, 0.0);
}

void NormalEquations::add(const Row& row, double residual, double weight) {
  for (const auto& [i, a] : row) {
    gradient_[i] += weight * a * residual;
    for (const auto& [j, b] : row) {
      if (j <= i) line(i)[j] += weight * a * b;
    }
  }
}

void NormalEquations::add_gradient(const std::vector<double>& gradient) {
  for (std::size_t i = 0; i < gradient.size(); ++i) gradient_[i] += gradient[i];
}

std::vector<double> NormalEquations::times(const std::vector<double>& x) const {
  std::vector<double> product(x.size(), 0.0);
  for (std::size_t i = 0; i < x.size(); ++i) {
    const double* entries = line(i);
    product[i] += dot(entries, x.data(), reach_[i], i + 1);
    for (std::size_t j = reach_[i]; j < i; ++j) product[j] += entries[j] * x[i];
  }
  return product;
}

std::vector<double> NormalEquations::solve() {
  // Cholesky's method. A pivot lost to rounding is replaced by a small one, which only shortens the step.
  constexpr double kLeastPivot = 1e-14;
  const std::size_t n = reach_.size();
  std::vector<double> step(n);
  std::vector<double> inverse(n);
  for (std::size_t i = 0; i < n; ++i) {
    double* entries = line(i);
    for (std::size_t j = reach_[i]; j < i; ++j) {
      entries[j] = (entries[j] - dot(entries, line(j), std::max(reach_[i], reach_[j]), j)) * inverse[j];
    }
    const double pivot = entries[i] - dot(entries, entries, reach_[i], i);
    inverse[i] = 1 / std::sqrt(std::max(std::abs(pivot), kLeastPivot * entries[i]));
    step[i] = (-gradient_[i] - dot(entries, step.data(), reach_[i], i)) * inverse[i];
  }
  for (std::size_t i = n; i-- > 0;) {
    step[i] *= inverse[i];
    const double* entries = line(i);
    for (std::size_t j = reach_[i]; j < i; ++j) step[j] -= entries[j] * step[i];
  }
  return step;
}

}  // namespace quadvar
