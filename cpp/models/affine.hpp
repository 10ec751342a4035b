// Capability: a square-root variance with simultaneous jumps in price and variance (Duffie, Pan and
// Singleton's SVSJ). Black-Scholes, Merton, Heston and Bates are the cases with some terms zero.
//
//   dX = -(v / 2 + lambda m) dt + sqrt(v) dW + J dN
//   dv = kappa (theta - v) dt + sigma sqrt(v) dZ + J_v dN,    dW dZ = rho dt
//
// N has intensity lambda; J_v is exponential; J is normal with mean jump_mean + jump_coupling J_v.
// Over any period, E[exp(phi X + z QV + b v_end) | v] = exp(A + B v). affine_map.hpp computes A and B.
#pragma once

#include <cmath>

#include "numerics/constants.hpp"
#include "numerics/span.hpp"

namespace quadvar {

// P is double, or a dual number when derivatives in the parameters are wanted.
template <class P>
struct BasicAffineLaw {
  P v0{};
  P kappa{};
  P theta{};
  P sigma{};
  P rho{};
  P jump_intensity{};
  P jump_mean{};
  P jump_std{};
  P variance_jump_mean{};
  P jump_coupling{};
};

struct AffineLaw : BasicAffineLaw<double> {
  bool has_jumps() const { return jump_intensity > 0; }
  bool has_variance_jumps() const { return has_jumps() && variance_jump_mean > 0; }
  bool has_coupled_jumps() const { return has_variance_jumps() && jump_coupling != 0; }

  // m = E[e^J] - 1
  double mean_relative_jump() const {
    return std::expm1(jump_mean + 0.5 * jump_std * jump_std -
                      std::log1p(-variance_jump_mean * jump_coupling));
  }
  // E[J]
  double mean_jump() const { return jump_mean + jump_coupling * variance_jump_mean; }
  // E[J^2]
  double mean_squared_jump() const {
    const double coupled = jump_coupling * variance_jump_mean;
    return mean_jump() * mean_jump() + jump_std * jump_std + coupled * coupled;
  }

  // E[integral of v over t years | v] = level + slope v.
  struct MeanIntegral {
    double level;
    double slope;
  };
  MeanIntegral mean_integral(double t) const {
    const double x = kappa * t;
    // (e^{-x} - 1 + x) / x^2
    const double second = x < 1e-2 ? (1 - x / 3 * (1 - x / 4 * (1 - x / 5 * (1 - x / 6 * (1 - x / 7))))) / 2
                                   : (std::expm1(-x) + x) / (x * x);
    const double inflow = kappa * theta + jump_intensity * variance_jump_mean;
    return {inflow * t * t * second, x < 1e-2 ? t * (1 - x * second) : -std::expm1(-x) / kappa};
  }
};

class Affine {
 public:
  static constexpr const char* kName = "one-period affine map";
  virtual ~Affine() = default;

  virtual const AffineLaw& law() const = 0;

  // A and B over t years, on arrays. An empty z or b is zero.
  virtual void affine_map(double t, Span<const Complex> phi, Span<const Complex> z, Span<const Complex> b,
                          Span<Complex> level, Span<Complex> slope) const = 0;

  // ln E[exp(phi X_t + z QV_t + b v_t)] for real arguments; +infinity where it does not exist.
  virtual void joint_cumulant(double t, Span<const double> phi, Span<const double> z, Span<const double> b,
                              Span<double> out) const = 0;
};

}  // namespace quadvar
