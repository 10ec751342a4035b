// Lognormal forward variance, driven by two independent Brownian motions:
//
//   v_t = xi(t) exp(Z_t - Var(Z_t) / 2),   Z_t = integral of K(t - s) . dW_s.
//
// K is a sum of exponentials (Dupire, Bergomi), or a power (rough Bergomi) which such a sum approximates.
// Spot has correlation rho with the first motion, and none with the second.
#pragma once

#include <vector>

#include "models/initial_curve.hpp"

namespace quadvar {

// One value for each Brownian motion.
struct Loading {
  double first = 0;
  double second = 0;

  double dot(const Loading& other) const { return first * other.first + second * other.second; }
};

// dY = -speed Y dt + loading . dW, and Z is the sum of the factors Y.
struct GaussianFactor {
  double speed;
  Loading loading;
};

struct LognormalLaw {
  static LognormalLaw one_factor(const Parameters& parameters);
  static LognormalLaw two_factors(const Parameters& parameters);
  static LognormalLaw rough(const Parameters& parameters);

  Loading kernel(double lag) const;
  double log_variance(double t) const;  // Var(Z_t)
  double steps_per_year() const;

  InitialCurve curve;
  std::vector<GaussianFactor> factors;
  double rho = 0;
  bool one_motion = true;
  double hurst = 0;  // if not zero, K(t) is exactly eta sqrt(2 hurst) t^(hurst - 1/2)
  double eta = 0;
};

// exp(level + weights . Y)
struct ExponentialForm {
  double level;
  std::vector<double> weights;
};

// The factors over one step, from two normals g: Y' = decay Y + shock . g. With two motions g holds their
// increments. With one, it holds the first two Legendre coefficients of its noise.
struct FactorStep {
  std::vector<double> decay;
  std::vector<Loading> shock;
  Loading average;  // of g on the step's average of Z
};

// Follows the covariance of the stepped factors, so that every forward variance has its exact mean.
class FactorScheme {
 public:
  explicit FactorScheme(const LognormalLaw& law);

  FactorStep advance_to(double time);

  // The variance of weights . Y, now.
  double variance(const std::vector<double>& weights) const;

  // The variance rate, now.
  ExponentialForm rate() const;

  // The expected integral of v from `start` to `end`, given Y now. Z is replaced by its average over that
  // span, so the span must be short.
  ExponentialForm forward(double start, double end) const;

  // The same for any span, as a sum.
  std::vector<ExponentialForm> window(double start, double end) const;

 private:
  ExponentialForm with_mean(double mean, std::vector<double> weights) const;

  const LognormalLaw* law_;
  double now_ = 0;
  std::vector<double> covariance_;
};

}  // namespace quadvar
