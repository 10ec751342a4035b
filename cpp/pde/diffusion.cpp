#include "pde/diffusion.hpp"

#include <array>
#include <cmath>

#include "numerics/constants.hpp"

namespace quadvar {
namespace {

constexpr double kGamma = 1 - 1 / kSqrt2;

// Added to every value, it keeps far tails from decaying into subnormal numbers, which are slow.
constexpr double kDust = 1e-250;

}  // namespace

Generator::Generator(const LogGrid& grid) : down(grid.size(), 0.0), up(grid.size(), 0.0) {
  for (std::size_t i = 1; i + 1 < grid.size(); ++i) {
    const double below = grid.x[i] - grid.x[i - 1];
    const double above = grid.x[i + 1] - grid.x[i];
    const double odds = -std::expm1(-below) / std::expm1(above);
    down[i] = 0.5 / (below - odds * above);
    up[i] = odds * down[i];
  }
}

template <class T>
void DiffusionStep<T>::prepare(const Generator& generator, const std::vector<T>& variance, const T& length) {
  const std::size_t n = variance.size();
  lower_.resize(n);
  upper_.resize(n);
  inverse_pivot_.resize(n);
  T slack = 1.0;  // 1 - upper_ of the row before, kept apart so that nothing cancels
  for (std::size_t i = 0; i < n; ++i) {
    const T accrued = kGamma * length * variance[i];
    const T down = accrued * generator.down[i];
    const T up = accrued * generator.up[i];
    const T rest = 1.0 + down * slack;
    inverse_pivot_[i] = 1.0 / (rest + up);
    lower_[i] = down * inverse_pivot_[i];
    upper_[i] = up * inverse_pivot_[i];
    slack = rest * inverse_pivot_[i];
  }
}

// The matrix is D (1 - L) (1 - U), with L and U just off the diagonal. Forward steps solve with its
// transpose.
template <class T>
template <std::size_t N, bool kForward>
std::vector<T> DiffusionStep<T>::apply(T* data) const {
  const std::size_t n = lower_.size();
  const auto solve = [&](T* y) {
    std::array<T, N> carry{};
    for (std::size_t i = 0; i < n; ++i) {
      for (std::size_t m = 0; m < N; ++m) {
        T& value = y[N * i + m];
        value = kForward ? (value + kDust) + carry[m] : value * inverse_pivot_[i] + lower_[i] * carry[m];
        carry[m] = kForward ? upper_[i] * value : value;
      }
    }
    carry = {};
    for (std::size_t i = n; i-- > 0;) {
      for (std::size_t m = 0; m < N; ++m) {
        T& value = y[N * i + m];
        const T solved = value + (kForward ? carry[m] : upper_[i] * carry[m]);
        value = kForward ? solved * inverse_pivot_[i] : solved;
        carry[m] = kForward ? lower_[i] * solved : solved;
      }
    }
  };
  std::vector<T> stage(data, data + N * n);
  solve(stage.data());
  for (std::size_t i = 0; i < N * n; ++i) data[i] += (1 - kGamma) / kGamma * (stage[i] - data[i]);
  solve(data);
  return stage;
}

template <class T>
void DiffusionStep<T>::forward(std::vector<T>& mass) const {
  apply<1, true>(mass.data());
}

template <class T>
void DiffusionStep<T>::forward(std::vector<T>& mass, std::vector<T>& mean) const {
  mean = apply<1, true>(mass.data());
  for (std::size_t i = 0; i < mean.size(); ++i) mean[i] += kGamma * (mass[i] - mean[i]);
}

template <class T>
void DiffusionStep<T>::forward(Triples<T>& masses) const {
  apply<3, true>(masses.data.data());
}

template <class T>
void DiffusionStep<T>::backward(Triples<T>& values) const {
  apply<3, false>(values.data.data());
}

template class DiffusionStep<double>;
template class DiffusionStep<GridJet>;

}  // namespace quadvar
