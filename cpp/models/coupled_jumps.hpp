// The time integral of f(B(s)), where f(B) = E[exp(phi J + z J^2 + B J_v)] and J's mean moves with J_v.
//
// Given J_v = eta u, J is normal, so with n the logarithm of an uncoupled jump's transform,
//
//   f(B) = integral over u > 0 of exp(n - p u - q u^2) du = e^n sqrt(pi / 4q) erfcx(p / sqrt(4q)),
//   p = 1 - eta B - s c (phi + 2 z jump_mean),   q = -s z c^2,
//
// where c = eta jump_coupling and s = 1 / (1 - 2 z jump_std^2). It needs Re z <= 0.
#pragma once

#include "models/riccati.hpp"

namespace quadvar::QV_ISA {

class CoupledJumps {
 public:
  CoupledJumps(const BasicAffineLaw<double>& law, const Riccati<CVec>& riccati, const CVec& phi,
               const CVec& z);

  // The integral over [0, t], to about 1e-12 t.
  CVec integral(const Decay<CVec>& decay) const;

 private:
  CVec argument(const CVec& b) const { return origin_ - stretch_ * b; }
  CVec moment(const CVec& b) const;
  Vec reach(const CVec& b, Vec span) const;

  Riccati<CVec> riccati_;
  double half_variance_;  // sigma^2 / 2
  CVec origin_;           // erfcx's argument is origin - stretch B
  CVec stretch_;
  CVec exponent_;  // f = factor exp(exponent) erfcx
  CVec factor_;
  CVec size_;  // factor exp(exponent)
  CVec at_root_;
};

}  // namespace quadvar::QV_ISA
