// The 3/2 model, dv = kappa v (theta(t) - v) dt + sigma v^(3/2) dW, reduced to one variable.
//
// With A = exp(integral of kappa theta), u = v / A follows the model with theta = 0 in the time
// tau = integral of A, and has the same integral as v. That model has no scale. So the law of a period
// depends on its first variance v and its dates only through y = v tau: Kwok's 1 / (C_t v) is
// x = 1 / (epsilon y), where epsilon = sigma^2 / 2. y can overflow, and is kept as a logarithm.
#pragma once

#include <cmath>
#include <vector>

#include "numerics/kummer.hpp"

namespace quadvar::QV_ISA {

struct ThreeHalvesLaw {
  double log_v0 = 0;
  double kappa = 0;
  double sigma = 0;
  double rho = 0;
  std::vector<double> breaks;  // theta[i] holds until breaks[i], and the last for ever
  std::vector<double> theta;

  struct Stretch {
    double log_growth;  // ln A
    double log_time;    // ln tau
  };
  Stretch stretch(double start, double end) const;

  // ln y of the period from now.
  double log_y(double t) const { return log_v0 + stretch(0, t).log_time; }

  double epsilon() const { return 0.5 * sigma * sigma; }

  // The coefficients of Kummer's equation for the weight exp(phi X + z I).
  template <class T>
  T k(const T& phi) const {
    return phi * Vec(-rho * sigma) + (kappa + epsilon());
  }
  template <class T>
  static T lambda(const T& phi, const T& z) {
    return phi * (phi - 1.0) * Vec(0.5) + z;
  }

  // Kwok's h, as ln E[exp(phi X + z I) (u_0 / u)^power].
  CVec log_transform(const CVec& phi, const CVec& z, Vec log_y, double power = 0) const {
    const CVec slope = k(phi);
    return log_kummer(epsilon(), slope + 2 * epsilon() * power,
                      lambda(phi, z) + (slope + epsilon() * power) * Vec(power), log_y);
  }

  // The same for real arguments, and +infinity where it does not exist.
  Vec cumulant(Vec phi, Vec z, Vec log_y, double power = 0) const;

  // E[I]
  Vec mean_integral(Vec log_y) const;

  // For large y, E[exp(phi X)] grows no faster than y to this power. It is +infinity past explosion.
  double growth(double phi) const;

  // A bound on the rate, in ln y, at which the phase of E[exp(iuX)] turns while it is not negligible.
  double frequency(double u) const;

  // The same for E[exp(z I)] with |z| up to `reach`. Its phase is |z| I, and it fades past nine deviations
  // of ln I, whose variance is sigma^2 I / 3.
  double transform_frequency(double reach) const { return std::cbrt(243 * reach / (sigma * sigma)); }

  // A bound on ln P(I >= level), under the measure of e^(phi X) for phi = 0 or 1.
  Vec log_odds_above(double level, double phi, Vec log_y) const;

  // Throws unless e^X is a martingale.
  void require_martingale() const;
};

}  // namespace quadvar::QV_ISA
