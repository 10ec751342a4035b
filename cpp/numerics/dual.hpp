// Dual numbers: a complex vector with its exact derivatives in N directions.
#pragma once

#include "numerics/complex.hpp"

namespace quadvar::QV_ISA {

template <std::size_t N>
struct Dual {
  CVec value;
  std::array<CVec, N> slope;

  Dual() = default;
  explicit Dual(const CVec& constant) : value(constant) { slope.fill(CVec(0.0)); }
  explicit Dual(double constant) : Dual(CVec(constant)) {}

  // The variable of one direction. Directions from N on are constants.
  static Dual variable(double x, std::size_t direction) {
    Dual result(x);
    if (direction < N) result.slope[direction] = CVec(1.0);
    return result;
  }

  // f(this), given f and f' at the value.
  Dual chain(const CVec& f, const CVec& derivative) const {
    Dual result;
    result.value = f;
    for (std::size_t i = 0; i < N; ++i) result.slope[i] = derivative * slope[i];
    return result;
  }

  friend const CVec& value_of(const Dual& x) { return x.value; }
  friend CVec& value_of(Dual& x) { return x.value; }

  friend Dual operator+(Dual a, const Dual& b) {
    a.value += b.value;
    for (std::size_t i = 0; i < N; ++i) a.slope[i] += b.slope[i];
    return a;
  }
  friend Dual operator*(Dual a, Vec b) {
    a.value = a.value * b;
    for (CVec& slope : a.slope) slope = slope * b;
    return a;
  }
  friend Dual operator*(const Dual& a, const Dual& b) {
    Dual result = a.chain(a.value * b.value, b.value);
    for (std::size_t i = 0; i < N; ++i) result.slope[i] = fma(a.value, b.slope[i], result.slope[i]);
    return result;
  }
  friend Dual operator+(Dual a, Vec b) {
    a.value.re += b;
    return a;
  }
  friend Dual operator-(const Dual& a) { return a * Vec(-1.0); }
  friend Dual operator-(const Dual& a, const Dual& b) { return a + -b; }
  friend Dual operator-(const Dual& a, Vec b) { return a + -b; }
  friend Dual operator-(Vec a, const Dual& b) { return -b + a; }
  friend Dual operator+(Vec a, const Dual& b) { return b + a; }
  friend Dual operator*(Vec a, const Dual& b) { return b * a; }
  friend Dual operator/(const Dual& a, const Dual& b) { return a * inverse(b); }

  friend Dual inverse(const Dual& x) {
    const CVec y = inverse(x.value);
    return x.chain(y, -(y * y));
  }
  friend Dual sqrt(const Dual& x) {
    const CVec y = sqrt(x.value);
    return x.chain(y, Vec(0.5) / y);
  }
  friend Dual exp(const Dual& x) {
    const CVec y = exp(x.value);
    return x.chain(y, y);
  }
  friend Exponentials<Dual> exp_and_expm1(const Dual& x) {
    const Exponentials<CVec> y = exp_and_expm1(x.value);
    Exponentials<Dual> result;
    result.exp = result.expm1 = x.chain(y.exp, y.exp);
    result.expm1.value = y.expm1;
    return result;
  }
  friend Dual log(const Dual& u, const Dual& u_minus_one) {
    return u_minus_one.chain(log(u.value, u_minus_one.value), inverse(u.value));
  }
  friend Dual select(Mask mask, Dual a, const Dual& b) {
    a.value = select(mask, a.value, b.value);
    for (std::size_t i = 0; i < N; ++i) a.slope[i] = select(mask, a.slope[i], b.slope[i]);
    return a;
  }
};

}  // namespace quadvar::QV_ISA
