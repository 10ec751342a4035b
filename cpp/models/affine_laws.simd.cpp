#include "models/affine_laws.hpp"

#include <cmath>

#include "numerics/complex.hpp"

namespace quadvar::QV_ISA {
namespace {

// ln(1 + c w) / c, which is w at c = 0.
QV_INLINE CVec scaled_log(double c, const CVec& w) {
  return std::abs(c) < 1e-100 ? w : log1p(w * Vec(c)) * Vec(1 / c);
}

}  // namespace

// Kwok's transform of V_T, in a form that holds as sigma or kappa vanishes.
void variance_log_transform(const AffineLaw& law, double t, double level, double slope, Span<const Complex> z,
                            Span<Complex> out) {
  const double remaining = std::exp(-law.kappa * t);
  const double elapsed = law.mean_integral(t).slope;
  const double half_variance = 0.5 * law.sigma * law.sigma;
  const double eta = law.variance_jump_mean;
  for (std::size_t i = 0; i < z.size(); i += kLanes) {
    const CVec point = load(z, i);
    const CVec b = point * Vec(slope);
    const CVec w = b * Vec(-elapsed);
    CVec exponent = point * Vec(level) + (law.v0 * remaining) * (b / (1.0 + half_variance * w)) -
                    (law.kappa * law.theta) * scaled_log(half_variance, w);
    if (law.has_variance_jumps()) {
      const double c = half_variance - law.kappa * eta;
      const CVec damped = inverse(1.0 - eta * b);
      // q = w / (1 - eta b) and 1 + c q, in forms that cancel neither for a large b nor for a small c.
      const CVec q{(w * damped).re, w.im * norm(damped)};
      const CVec ratio{((1.0 - (eta * remaining + half_variance * elapsed) * b) * damped).re, c * q.im};
      const CVec share = std::abs(c) < 1e-100 ? q : log(ratio, c * q) * Vec(1 / c);
      exponent -= (law.jump_intensity * eta) * share;
    }
    store(exponent, out, i);
  }
}

void chi_square_log_transform(Span<const NormalPeriods> periods, Span<const Complex> z, Span<Complex> out) {
  for (std::size_t i = 0; i < z.size(); i += kLanes) {
    const CVec point = load(z, i);
    CVec exponent(0.0);
    for (const NormalPeriods& group : periods) {
      const CVec w = point * Vec(-2 * group.variance);
      exponent += group.squared_means * (point / (1.0 + w)) - (0.5 * group.count) * log1p(w);
    }
    store(exponent, out, i);
  }
}

}  // namespace quadvar::QV_ISA
