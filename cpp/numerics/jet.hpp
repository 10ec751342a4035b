// Jets: a complex vector with its exact first and second derivatives in one variable.
#pragma once

#include "numerics/complex.hpp"

namespace quadvar::QV_ISA {

struct Jet {
  CVec value;
  CVec first;
  CVec second;

  Jet() = default;
  Jet(const CVec& f, const CVec& df, const CVec& d2f) : value(f), first(df), second(d2f) {}
  explicit Jet(const CVec& constant) : Jet(constant, CVec(0.0), CVec(0.0)) {}
  explicit Jet(double constant) : Jet(CVec(constant)) {}

  static Jet variable(const CVec& x) { return {x, CVec(1.0), CVec(0.0)}; }

  // f(this), given f, f' and f'' at the value.
  Jet chain(const CVec& f, const CVec& df, const CVec& d2f) const {
    return {f, df * first, fma(d2f, first * first, df * second)};
  }

  friend const CVec& value_of(const Jet& x) { return x.value; }
  friend CVec& value_of(Jet& x) { return x.value; }

  friend Jet operator+(const Jet& a, const Jet& b) {
    return {a.value + b.value, a.first + b.first, a.second + b.second};
  }
  friend Jet operator+(const Jet& a, Vec b) { return {a.value + b, a.first, a.second}; }
  friend Jet operator*(const Jet& a, Vec b) { return {a.value * b, a.first * b, a.second * b}; }
  friend Jet operator*(const Jet& a, const Jet& b) {
    return {a.value * b.value, fma(a.value, b.first, a.first * b.value),
            fma(a.value, b.second, fma(a.first + a.first, b.first, a.second * b.value))};
  }
  friend Jet operator-(const Jet& a) { return {-a.value, -a.first, -a.second}; }
  friend Jet operator-(const Jet& a, const Jet& b) { return a + -b; }
  friend Jet operator-(const Jet& a, Vec b) { return a + -b; }
  friend Jet operator-(Vec a, const Jet& b) { return -b + a; }
  friend Jet operator+(Vec a, const Jet& b) { return b + a; }
  friend Jet operator*(Vec a, const Jet& b) { return b * a; }
  friend Jet operator/(const Jet& a, const Jet& b) { return a * inverse(b); }

  // The next three work with ratios, so that no power of a tiny value is formed.
  friend Jet inverse(const Jet& x) {
    const CVec y = inverse(x.value);
    const CVec ratio = x.first * y;
    return {y, -(y * ratio), y * (2.0 * (ratio * ratio) - x.second * y)};
  }
  friend Jet sqrt(const Jet& x) {
    const CVec y = sqrt(x.value);
    const CVec half_inverse = Vec(0.5) / select(norm(y) > 0.0, y, CVec(1.0));
    const CVec slope = x.first * half_inverse;
    return {y, slope, (x.second - 2.0 * (slope * slope)) * half_inverse};
  }
  friend Jet log(const Jet& u, const Jet& u_minus_one) {
    const CVec y = inverse(u.value);
    const CVec ratio = u_minus_one.first * y;
    return {log(u.value, u_minus_one.value), ratio, u_minus_one.second * y - ratio * ratio};
  }
  friend Jet exp(const Jet& x) {
    const CVec y = exp(x.value);
    return x.chain(y, y, y);
  }
  friend Exponentials<Jet> exp_and_expm1(const Jet& x) {
    const Exponentials<CVec> y = exp_and_expm1(x.value);
    const Jet whole = x.chain(y.exp, y.exp, y.exp);
    return {whole, {y.expm1, whole.first, whole.second}};
  }
  friend Jet select(Mask mask, const Jet& a, const Jet& b) {
    return {select(mask, a.value, b.value), select(mask, a.first, b.first), select(mask, a.second, b.second)};
  }
};

}  // namespace quadvar::QV_ISA
