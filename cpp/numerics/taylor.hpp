// A real or complex vector with its exact first and second derivatives in one direction.
#pragma once

#include "numerics/complex.hpp"

namespace quadvar::QV_ISA {

// For code that runs on Vec, CVec and Taylor: the value as a complex number, and a cheap measure of size.
QV_INLINE CVec complex_value(Vec x) { return CVec(x); }
QV_INLINE CVec complex_value(const CVec& z) { return z; }
QV_INLINE Vec extent(Vec x) { return abs(x); }
QV_INLINE Vec extent(const CVec& z) { return abs(z.re) + abs(z.im); }

template <class V>
struct Taylor {
  V value;
  V first;
  V second;

  Taylor() = default;
  Taylor(const V& f, const V& slope, const V& curvature) : value(f), first(slope), second(curvature) {}
  explicit Taylor(double constant) : Taylor(V(constant), V(0.0), V(0.0)) {}

  static Taylor variable(const V& x) { return {x, V(1.0), V(0.0)}; }

  // f(this), given f, f' and f'' at the value.
  Taylor chain(const V& f, const V& slope, const V& curvature) const {
    return {f, slope * first, fma(slope, second, curvature * first * first)};
  }

  friend CVec complex_value(const Taylor& x) { return complex_value(x.value); }
  friend Vec extent(const Taylor& x) { return extent(x.value) + extent(x.first) + extent(x.second); }

  friend Taylor operator+(const Taylor& a, const Taylor& b) {
    return {a.value + b.value, a.first + b.first, a.second + b.second};
  }
  friend Taylor operator-(const Taylor& a, const Taylor& b) {
    return {a.value - b.value, a.first - b.first, a.second - b.second};
  }
  friend Taylor operator*(const Taylor& a, const Taylor& b) {
    return {a.value * b.value, fma(a.value, b.first, a.first * b.value),
            fma(a.value, b.second, fma(a.first + a.first, b.first, a.second * b.value))};
  }
  friend Taylor operator-(const Taylor& a) { return {-a.value, -a.first, -a.second}; }
  friend Taylor operator+(const Taylor& a, Vec b) { return {a.value + b, a.first, a.second}; }
  friend Taylor operator-(const Taylor& a, Vec b) { return {a.value - b, a.first, a.second}; }
  friend Taylor operator-(Vec a, const Taylor& b) { return -b + a; }
  friend Taylor operator*(const Taylor& a, Vec b) { return {a.value * b, a.first * b, a.second * b}; }

  friend Taylor inverse(const Taylor& x) {
    const V y = Vec(1.0) / x.value;
    return x.chain(y, -(y * y), y * y * y * Vec(2.0));
  }
  friend Taylor sqrt(const Taylor& x) {
    const V y = sqrt(x.value);
    const V slope = Vec(0.5) / y;
    return x.chain(y, slope, slope * slope * slope * Vec(-2.0));
  }
  friend Taylor exp(const Taylor& x) {
    const V y = exp(x.value);
    return x.chain(y, y, y);
  }
  friend Taylor log(const Taylor& u, const Taylor& u_minus_one) {
    const V slope = Vec(1.0) / u.value;
    return u.chain(log(u.value, u_minus_one.value), slope, -(slope * slope));
  }
  friend Taylor log(const Taylor& u) { return log(u, u - 1.0); }
  friend Taylor select(Mask mask, const Taylor& a, const Taylor& b) {
    return {select(mask, a.value, b.value), select(mask, a.first, b.first), select(mask, a.second, b.second)};
  }
};

}  // namespace quadvar::QV_ISA
