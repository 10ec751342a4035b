#include "models/three_halves/law.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>

#include "numerics/errors.hpp"

namespace quadvar::QV_ISA {

ThreeHalvesLaw::Stretch ThreeHalvesLaw::stretch(double start, double end) const {
  double log_growth = 0;
  double discounted = 0;  // tau / A, which cannot overflow
  auto piece =
      static_cast<std::size_t>(std::upper_bound(breaks.begin(), breaks.end(), start) - breaks.begin());
  for (; start < end; ++piece) {
    const double stop = piece < breaks.size() ? std::min(breaks[piece], end) : end;
    const double rate = kappa * theta[piece];
    const double exponent = rate * (stop - start);
    const double fall = -std::expm1(-exponent);
    discounted = discounted * (1 - fall) + (exponent > 1e-17 ? fall / rate : stop - start);
    log_growth += exponent;
    start = stop;
  }
  return {log_growth, log_growth + std::log(discounted)};
}

// A moment is finite at every time or at none: the order 2c of the kernel must be real, and its power of
// 1 / v, which is c + k / (2 epsilon) + power, above -1.
Vec ThreeHalvesLaw::cumulant(Vec phi, Vec z, Vec log_y, double power) const {
  const Vec slope = k(phi);
  const Vec square = slope * slope - 4 * epsilon() * lambda(phi, z);
  const Vec tail = sqrt(square) + slope + 2 * epsilon() * (power + 1);
  const Mask finite = ((square >= 0.0) & (tail > 0.0)) | (log_y == -kInfinity) | Mask(sigma == 0);
  const Vec zero(0.0);
  const Vec value =
      log_transform(CVec(select(finite, phi, zero)), CVec(select(finite, z, zero)), log_y, power).re;
  return select(finite & (abs(value) < kInfinity), value, Vec(kInfinity));
}

Vec ThreeHalvesLaw::mean_integral(Vec log_y) const {
  using Jet = Taylor<Vec>;
  return log_kummer(epsilon(), Jet(kappa + epsilon()), Jet::variable(Vec(0.0)), log_y).first;
}

double ThreeHalvesLaw::growth(double phi) const {
  const double slope = kappa + epsilon() - rho * sigma * phi;
  const double square = slope * slope - 2 * epsilon() * phi * (phi - 1);
  if (phi * (phi - 1) <= 0) return 0;
  return square < 0 || slope < 0 ? kInfinity : phi * (phi - 1) / (slope + std::sqrt(square));
}

// The phase turns by |rho| / sqrt(1 - rho^2) for each factor of e that the modulus falls.
double ThreeHalvesLaw::frequency(double u) const {
  constexpr double kVisibleFall = 30;
  if (sigma == 0 || u == 0) return 0;
  return std::abs(rho) * std::min(std::abs(u) / sigma, kVisibleFall / std::sqrt(1 - rho * rho));
}

// With I as the time, u is lognormal, and I reaches a level when y is the integral of exp(k I - sigma W) up
// to it. By Jensen's inequality, the logarithm of that integral is at least its value at W = 0, less sigma
// times a weighted mean of W. The variance of that mean is from a third of the level to all of it.
Vec ThreeHalvesLaw::log_odds_above(double level, double phi, Vec log_y) const {
  const double rise = (kappa + epsilon() - rho * sigma * phi) * level;
  const double log_integral = std::log(level) + (rise > 0 ? rise + std::log(-std::expm1(-rise) / rise) : 0);
  const double variance = sigma * sigma * level * std::min(1.0 / 3 + rise / 8, 1.0);
  const Vec gap = max(log_integral - log_y, Vec(0.0));
  return -(gap * gap) / (2 * variance + 1e-28);
}

void ThreeHalvesLaw::require_martingale() const {
  if (kappa + epsilon() >= rho * sigma) return;
  std::array<char, 256> message{};
  std::snprintf(message.data(), message.size(),
                "with kappa=%g, sigma=%g and rho=%g the 3/2 spot is not a martingale, which needs "
                "kappa - rho*sigma >= -sigma^2/2: raise kappa to %g, or lower rho",
                kappa, sigma, rho, rho * sigma - epsilon());
  throw InputError(message.data());
}

}  // namespace quadvar::QV_ISA
