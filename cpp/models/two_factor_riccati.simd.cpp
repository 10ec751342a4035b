// B1 is Heston's and has a closed form. It forces B2, which is summed by Taylor series, each lane with steps
// of its own. Once B1 has settled at its root, B2 has a closed form too, so stiffness costs nothing.
#include "models/two_factor_riccati.hpp"

#include "models/riccati.hpp"

namespace quadvar::QV_ISA {
namespace {

constexpr int kOrder = 16;  // the step is found by four square roots
constexpr double kTolerance = 1e-15;
constexpr int kMaxSteps = 20000;

QV_INLINE Vec size(const CVec& z) { return abs(z.re) + abs(z.im); }

// The terms of the k-th coefficient of a series' square that do not involve the series' constant, halved.
QV_INLINE CVec half_inner_square(const CVec* c, int k) {
  CVec sum = k % 2 == 0 ? 0.5 * (c[k / 2] * c[k / 2]) : CVec(0.0);
  for (int j = 1; 2 * j < k; ++j) sum = fma(c[j], c[k - j], sum);
  return sum;
}

AffineLaw square_root_law(double kappa, double sigma, double rho) {
  AffineLaw law;
  law.kappa = kappa;
  law.sigma = sigma;
  law.rho = rho;
  return law;
}

// B1, and its distance from the root, which stays accurate as it decays.
struct Forcing {
  QV_INLINE Forcing(const Riccati<CVec>& riccati, Vec t) {
    const Decay<CVec> decay = riccati.decay(t);
    const CVec scale = inverse(riccati.spiral.point(decay));
    value = fma(riccati.drive, decay.integral, riccati.b) * scale;
    transient = (riccati.b - riccati.root) * decay.remaining * scale;
  }
  CVec value;
  CVec transient;
};

// The series of B2 about one time, in powers of (elapsed time / unit).
class Series {
 public:
  Series(const TwoFactorLaw& law, const CVec& d, const Forcing& forcing, const CVec& b2, Vec remaining) {
    const double variance1 = law.sigma * law.sigma;
    const double variance2 = law.mean_sigma * law.mean_sigma;
    const CVec rate1 = variance1 * forcing.transient - d;
    const CVec rate2 = variance2 * b2 - law.mean_kappa;
    unit_ = 1.0 /
            (size(rate1) + size(rate2) + sqrt(variance2 * law.kappa * size(forcing.value)) + 1.0 / remaining);
    CVec b1[kOrder];
    b1[1] = forcing.transient * (rate1 - (0.5 * variance1) * forcing.transient) * unit_;
    terms_[0] = b2;
    terms_[1] = (law.kappa * forcing.value + b2 * (rate2 - (0.5 * variance2) * b2)) * unit_;
    for (int k = 1; k < kOrder; ++k) {
      const Vec factor = unit_ * (1.0 / (k + 1));
      if (k + 1 < kOrder) b1[k + 1] = fma(rate1, b1[k], variance1 * half_inner_square(b1, k)) * factor;
      terms_[k + 1] =
          fma(rate2, terms_[k], variance2 * half_inner_square(terms_, k) + law.kappa * b1[k]) * factor;
    }
  }

  // The step over which the last terms stay within the tolerance.
  Vec reach() const {
    const Vec scale = size(terms_[0]) + size(terms_[1]) + size(terms_[2]) + 1e-280;
    const Vec tail = size(terms_[kOrder]) + size(terms_[kOrder - 1]) * (1.0 / kOrder) + 1e-300;
    return unit_ * sqrt(sqrt(sqrt(sqrt(kTolerance * scale / tail))));
  }

  Riccati<CVec>::Solution after(Vec step) const {
    const Vec x = step / unit_;
    CVec value(0.0);
    CVec integral(0.0);
    for (int k = kOrder; k >= 0; --k) {
      value = value * x + terms_[k];
      integral = integral * x + terms_[k] * Vec(1.0 / (k + 1));
    }
    return {value, integral * step};
  }

 private:
  Vec unit_;
  CVec terms_[kOrder + 1];
};

}  // namespace

Exponent solve_two_factor(const TwoFactorLaw& law, double t, const CVec& phi, const CVec& z,
                          const Exponent& start, Mask* infinite) {
  if (t <= 0) return start;
  const Riccati<CVec> first(square_root_law(law.kappa, law.sigma, law.rho), phi, z, start.first);
  Mask exploded(false);
  if (infinite != nullptr) exploded = *infinite | first.has_exploded(first.decay(Vec(t)));

  CVec b2 = start.second;
  CVec integral(0.0);
  Vec now = select(exploded, Vec(t), Vec(0.0));
  for (int steps = 0;; ++steps) {
    const Forcing forcing(first, now);
    const Mask settled = size(forcing.transient) <= kTolerance * size(first.root);
    if (infinite != nullptr) {
      // With B1 not negative, B2' >= mean_sigma^2 B2^2 / 4 from here on, which explodes within the time left.
      const Vec growth = law.mean_sigma * law.mean_sigma * b2.re;
      exploded =
          exploded | ((forcing.value.re >= 0.0) & (growth > 4 * law.mean_kappa) & (growth * (t - now) > 4.0));
    }
    const Mask active = (now < t) & !settled & !exploded;
    if (!any(active)) break;
    if (steps == kMaxSteps) {
      if (infinite == nullptr) throw AccuracyError("the two-factor Riccati equation did not converge");
      exploded = exploded | active;
      break;
    }
    const Vec remaining = select(active, t - now, Vec(t));
    const Series series(law, first.d, forcing, b2, remaining);
    const Vec step = min(series.reach(), remaining);
    const auto solution = series.after(step);
    b2 = select(active, solution.value, b2);
    integral = select(active, integral + solution.integral, integral);
    now = select(active, select(step < remaining, now + step, Vec(t)), now);
  }

  if (const Mask rest = now < t; any(rest)) {
    const Riccati<CVec> second(square_root_law(law.mean_kappa, law.mean_sigma, 0), CVec(0.0),
                               law.kappa * first.root, b2);
    const Decay<CVec> decay = second.decay(t - now);
    const auto solution = second.solve(decay);
    if (infinite != nullptr) exploded = exploded | (rest & second.has_exploded(decay));
    b2 = select(rest, solution.value, b2);
    integral = select(rest, integral + solution.integral, integral);
  }
  if (infinite != nullptr) *infinite = exploded;
  return {start.level + (law.mean_kappa * law.theta) * integral, Forcing(first, Vec(t)).value, b2};
}

}  // namespace quadvar::QV_ISA
