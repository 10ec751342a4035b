// Interpolation in ln y, on panels of equal width that meet at its multiples.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

#include "numerics/constants.hpp"

namespace quadvar::QV_ISA {

class Panels {
 public:
  static constexpr std::size_t kNodes = 16;

  // For a transform that turns or grows at this rate in ln y. Without that it stays bounded for |Im ln y| up
  // to about acos |rho|.
  explicit Panels(double rate) : width_(0.5 / std::max(1.0, rate / 8)) {}

  struct Place {
    double panel;   // a whole number
    double offset;  // from -1 to 1
  };
  Place locate(double log_y) const {
    const double scaled = log_y * density_;
    const double panel = std::floor(scaled);
    return {panel, 2 * (scaled - panel) - 1};
  }

  // ln y at a panel's Chebyshev nodes.
  std::array<double, kNodes> nodes(double panel) const {
    std::array<double, kNodes> found = tables().cosines[1];
    for (double& node : found) node = (panel + 0.5 + 0.5 * node) * width_;
    return found;
  }

  // Turns the values at those nodes into coefficients of powers of the offset. Going by way of Chebyshev's
  // coefficients, which fall quickly, keeps the rounding at that of the values.
  template <class T>
  static void fit(T* values) {
    const Tables& table = tables();
    const T base = values[kNodes / 2];
    std::array<T, kNodes> series;
    series.fill(T(0.0));
    for (std::size_t j = 0; j < kNodes; ++j) {
      const T excess = (values[j] - base) * (2.0 / kNodes);
      for (std::size_t n = 0; n < kNodes; ++n) series[n] += excess * table.cosines[n][j];
    }
    series[0] = series[0] * 0.5 + base;
    for (std::size_t power = 0; power < kNodes; ++power) {
      T sum(0.0);
      for (std::size_t n = power; n < kNodes; n += 2) sum += series[n] * table.powers[n][power];
      values[power] = sum;
    }
  }

  template <class T>
  static T evaluate(const T* coefficients, double offset) {
    const double square = offset * offset;
    T even = coefficients[kNodes - 2];
    T odd = coefficients[kNodes - 1];
    for (std::size_t n = kNodes - 2; n > 0; n -= 2) {
      even = even * square + coefficients[n - 2];
      odd = odd * square + coefficients[n - 1];
    }
    return odd * offset + even;
  }

 private:
  // Chebyshev's polynomial n at each node, and its coefficient of each power.
  struct Tables {
    Tables() {
      powers[0][0] = powers[1][1] = 1;
      for (std::size_t n = 0; n < kNodes; ++n) {
        for (std::size_t j = 0; j < kNodes; ++j) {
          cosines[n][j] = std::cos(kPi * static_cast<double>(n * (2 * j + 1) % (4 * kNodes)) / (2 * kNodes));
          if (n >= 2) powers[n][j] = (j > 0 ? 2 * powers[n - 1][j - 1] : 0) - powers[n - 2][j];
        }
      }
    }
    std::array<std::array<double, kNodes>, kNodes> cosines{};
    std::array<std::array<double, kNodes>, kNodes> powers{};
  };
  static const Tables& tables() {
    static const Tables table;
    return table;
  }

  double width_;
  double density_ = 1 / width_;
};

}  // namespace quadvar::QV_ISA
