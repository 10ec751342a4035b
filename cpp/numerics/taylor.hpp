// A real vector with its exact first and second derivatives in one direction.
#pragma once

#include "numerics/complex.hpp"

namespace quadvar::QV_ISA {

struct Taylor {
  Vec value;
  Vec first;
  Vec second;

  Taylor() = default;
  Taylor(Vec f, Vec slope, Vec curvature) : value(f), first(slope), second(curvature) {}
  explicit Taylor(Vec constant) : Taylor(constant, Vec(0.0), Vec(0.0)) {}
  explicit Taylor(double constant) : Taylor(Vec(constant)) {}

  // f(this), given f, f' and f'' at the value.
  QV_INLINE Taylor chain(Vec f, Vec slope, Vec curvature) const {
    return {f, slope * first, fma(slope, second, curvature * first * first)};
  }
};

QV_INLINE Taylor operator+(const Taylor& a, const Taylor& b) {
  return {a.value + b.value, a.first + b.first, a.second + b.second};
}
QV_INLINE Taylor operator-(const Taylor& a, const Taylor& b) {
  return {a.value - b.value, a.first - b.first, a.second - b.second};
}
QV_INLINE Taylor operator*(const Taylor& a, const Taylor& b) {
  return {a.value * b.value, fma(a.value, b.first, a.first * b.value),
          fma(a.value, b.second, fma(a.first + a.first, b.first, a.second * b.value))};
}
QV_INLINE Taylor operator-(const Taylor& a) { return {-a.value, -a.first, -a.second}; }
QV_INLINE Taylor operator+(const Taylor& a, Vec b) { return {a.value + b, a.first, a.second}; }
QV_INLINE Taylor operator-(const Taylor& a, Vec b) { return {a.value - b, a.first, a.second}; }
QV_INLINE Taylor operator-(Vec a, const Taylor& b) { return -b + a; }
QV_INLINE Taylor operator*(const Taylor& a, Vec b) { return {a.value * b, a.first * b, a.second * b}; }
QV_INLINE Taylor operator*(Vec a, const Taylor& b) { return b * a; }

QV_INLINE Taylor inverse(const Taylor& x) {
  const Vec y = 1.0 / x.value;
  return x.chain(y, -(y * y), 2.0 * y * y * y);
}
QV_INLINE Taylor sqrt(const Taylor& x) {
  const Vec y = sqrt(x.value);
  const Vec slope = 0.5 / y;
  return x.chain(y, slope, -2.0 * slope * slope * slope);
}
QV_INLINE Taylor log(const Taylor& u, const Taylor& u_minus_one) {
  const Vec slope = 1.0 / u.value;
  return u.chain(log(u.value, u_minus_one.value), slope, -(slope * slope));
}
QV_INLINE Taylor log(const Taylor& u) { return log(u, u - 1.0); }
QV_INLINE Taylor select(Mask mask, const Taylor& a, const Taylor& b) {
  return {select(mask, a.value, b.value), select(mask, a.first, b.first), select(mask, a.second, b.second)};
}

// For code that runs on both Taylor and CVec: the value as a complex number, and a cheap measure of size
// that counts the derivatives too.
QV_INLINE CVec complex_value(const Taylor& x) { return CVec(x.value); }
QV_INLINE const CVec& complex_value(const CVec& z) { return z; }
QV_INLINE Vec extent(const Taylor& x) { return abs(x.value) + abs(x.first) + abs(x.second); }
QV_INLINE Vec extent(const CVec& z) { return abs(z.re) + abs(z.im); }

}  // namespace quadvar::QV_ISA
