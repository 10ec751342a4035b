// Two regions, by the size of W = sqrt(nu^2 + x^2): the power series (DLMF 10.25.2), and Debye's expansion
// (DLMF 10.41.3) written in 1 / W, so that it also serves a large x with a small order. The turning points
// nu = +-ix are out of reach, since Re nu^2 >= 0.
#include "numerics/bessel.hpp"

#include <cmath>

#include "numerics/extent.hpp"
#include "numerics/gamma.hpp"

namespace quadvar::QV_ISA {
namespace {

// Below this |W|, Debye's series stalls above rounding. Above it, the power series cancels too much.
constexpr double kDebyeFrom = 40;
constexpr int kDebyeOrders = 24;
constexpr double kLn2 = kLn2High + kLn2Low;

// U_k(p) = p^k sum_j rows[k][j] p^(2j), by the recurrence DLMF 10.41.9.
struct DebyePolynomials {
  constexpr DebyePolynomials() {
    rows[0][0] = 1;
    for (int k = 0; k < kDebyeOrders; ++k) {
      for (int j = 0; j <= k; ++j) {
        const double power = k + 2 * j;
        rows[k + 1][j] += rows[k][j] * (0.5 * power + 0.125 / (power + 1));
        rows[k + 1][j + 1] -= rows[k][j] * (0.5 * power + 0.625 / (power + 3));
      }
    }
  }
  double rows[kDebyeOrders + 1][kDebyeOrders + 1]{};
};
constexpr DebyePolynomials kDebye;

}  // namespace

BesselI::BesselI(const CVec& nu) : nu_(nu), square_(nu * nu) {
  if (!any(needs_series(0))) return;
  log_gamma_ = log_gamma(nu + 1.0);
  coefficients_[0] = CVec(1.0);
  for (std::size_t i = 1; i < kTerms; ++i) {
    const Vec n(static_cast<double>(i));
    coefficients_[i] = coefficients_[i - 1] * inverse((nu + n) * n);
  }
}

Mask BesselI::needs_series(double x) const {
  constexpr double kSquare = kDebyeFrom * kDebyeFrom;
  return x < kDebyeFrom ? norm(square_ + x * x) < kSquare * kSquare : Mask(false);
}

CVec BesselI::power_series(double x) const {
  // Enough for order zero, which needs the most.
  const auto pairs = static_cast<std::size_t>(3.5 + 0.22 * x + 2.3 * std::sqrt(x));
  const Vec quarter(0.25 * x * x);
  const Vec step = quarter * quarter;
  CVec even(0.0);
  CVec odd(0.0);
  for (std::size_t n = 2 * pairs; n > 0; n -= 2) {
    even = even * step + coefficients_[n - 2];
    odd = odd * step + coefficients_[n - 1];
  }
  return odd * quarter + even;
}

// sum U_k(nu / W) / nu^k, over sqrt(2 pi W)
CVec BesselI::debye_series(const CVec& w, Mask active) const {
  const CVec reciprocal = inverse(w);
  std::array<CVec, kDebyeOrders + 1> powers;  // of (nu / W)^2
  powers[0] = CVec(1.0);
  const CVec ratio = square_ * reciprocal * reciprocal;
  CVec scale(1.0);
  CVec sum(1.0);
  Vec previous(1.0);
  for (int k = 1; k <= kDebyeOrders && any(active); ++k) {
    powers[k] = powers[k - 1] * ratio;
    CVec term(0.0);
    for (int j = k; j >= 0; --j) term += powers[j] * Vec(kDebye.rows[k][j]);
    scale *= reciprocal;
    term *= scale;
    sum = select(active, sum + term, sum);
    active = active & (previous + extent(term) > 1e-14);
    previous = extent(term);
  }
  return sum * sqrt(reciprocal * Vec(0.5 / kPi));
}

Scaled BesselI::scaled(double x, double log_x) const {
  const Mask small = needs_series(x);
  Scaled series{CVec(0.0), CVec(0.0)};
  if (any(small)) series = {nu_ * Vec(log_x - kLn2) - log_gamma_ - x, power_series(x)};
  if (all(small)) return series;
  const CVec w = sqrt(square_ + x * x);
  const CVec excess = square_ * inverse(w + x);  // W - x
  const CVec logarithm = x > 1 ? log1p((nu_ + excess) * Vec(1 / x)) : log(nu_ + w) - log_x;
  return {select(small, series.exponent, excess - nu_ * logarithm),
          select(small, series.factor, debye_series(w, !small))};
}

Vec BesselI::debye_factor(double x) const {
  const Mask small = needs_series(x);
  const Vec w = sqrt(square_.re + x * x);
  const Vec debye = debye_series(CVec(w), !small).re;
  if (!any(small)) return debye;
  const Vec exponent = nu_.re * log(0.5 * (nu_.re + w)) - w - log_gamma_.re;
  return select(small, power_series(x).re * exp(exponent), debye);
}

}  // namespace quadvar::QV_ISA
