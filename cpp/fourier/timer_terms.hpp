// A timer as plain numbers.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

#include "models/timeline.hpp"
#include "numerics/constants.hpp"

namespace quadvar {

// The market up to some time. Stopping then gives e^{phi X} the weight w(phi).
struct Carry {
  double log_discount = 0;
  double log_growth = 0;  // of the forward since now

  Complex exponent(Complex phi) const { return log_discount + phi * log_growth; }
  Complex weight(Complex phi) const { return std::exp(exponent(phi)); }
  Carry operator-(const Carry& other) const {
    return {log_discount - other.log_discount, log_growth - other.log_growth};
  }
  Carry towards(const Carry& other, double share) const {
    const Carry change = other - *this;
    return {log_discount + share * change.log_discount, log_growth + share * change.log_growth};
  }
};

// The extremes of ln w at phi = 0 and 1 over some times.
struct WeightRange {
  std::array<double, 2> low{kInfinity, kInfinity};
  std::array<double, 2> high{-kInfinity, -kInfinity};

  void include(const Carry& carry) {
    const double share = carry.log_discount + carry.log_growth;
    low = {std::min(low[0], carry.log_discount), std::min(low[1], share)};
    high = {std::max(high[0], carry.log_discount), std::max(high[1], share)};
  }
  double range(bool share) const { return std::exp(high[share ? 1 : 0]) - std::exp(low[share ? 1 : 0]); }
  // A bound on |w| for a real part of phi from 0 to 1.
  double largest(double power) const { return std::exp((1 - power) * high[0] + power * high[1]); }
};

// The clock starts at node `first`. It is read at nodes first + 1 to last, or at all times in between.
struct TimerTerms {
  Timeline line;
  std::size_t first = 0;
  std::size_t last = 0;
  bool continuous = false;
  double budget = 0;

  double start() const { return line.time[first]; }
  double expiry() const { return line.time[last]; }

  // The first node at or after t.
  std::size_t node_at(double t) const {
    const double* times = line.time.data();
    return static_cast<std::size_t>(std::lower_bound(times + first, times + last, t) - times);
  }
  Carry carry(std::size_t node) const {
    return {line.log_discount[node], line.log_forward[node] - line.log_forward[0]};
  }
  // At a time between nodes node - 1 and node, before the dividends of the second.
  Carry carry_before(std::size_t node, double t) const {
    Carry end = carry(node);
    end.log_growth -= std::log1p(-line.proportional[node]);
    const double begin = line.time[node - 1];
    return carry(node - 1).towards(end, (t - begin) / (line.time[node] - begin));
  }
  // At any time, after its dividends.
  Carry carry_at(double t) const {
    const std::size_t node = node_at(t);
    return t < line.time[node] ? carry_before(node, t) : carry(node);
  }
};

}  // namespace quadvar
