// The modified Bessel function I of complex order and positive argument, in scaled form.
#pragma once

#include <array>

#include "numerics/complex.hpp"

namespace quadvar::QV_ISA {

// factor * exp(exponent), where the factor is far from overflow.
struct Scaled {
  CVec exponent;
  CVec factor;
};

// One order a lane, with Re nu >= 0 and Re nu^2 >= 0. It keeps what the arguments share.
class BesselI {
 public:
  explicit BesselI(const CVec& nu);

  // e^-x I_nu(x). The logarithm is given too, because x may have underflowed.
  Scaled scaled(double x, double log_x) const;

  // For a real order, I_nu(x) / exp(W + nu ln(x / (nu + W))), where W = sqrt(nu^2 + x^2). It is near
  // 1 / sqrt(2 pi W), and lets a caller combine the large exponents by hand.
  Vec debye_factor(double x) const;

 private:
  static constexpr std::size_t kTerms = 64;

  Mask needs_series(double x) const;
  CVec power_series(double x) const;
  CVec debye_series(const CVec& w, Mask active) const;

  CVec nu_;
  CVec square_;
  CVec log_gamma_;                         // of nu + 1
  std::array<CVec, kTerms> coefficients_;  // 1 / (n! (nu + 1)_n)
};

}  // namespace quadvar::QV_ISA
