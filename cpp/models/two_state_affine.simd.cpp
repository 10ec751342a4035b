#include "models/two_state_affine.hpp"

#include <vector>

#include "numerics/random.hpp"
#include "numerics/threads.hpp"

namespace quadvar::QV_ISA {

// A functional of an analytic function: the weighted sum of its values at some shifts.
struct Stencil {
  std::vector<Complex> shifts;
  std::vector<Complex> weights;
};

namespace {

// Cauchy's integral on a circle, by the trapezoid rule. With the function analytic to kClearance radii, the
// error is about kClearance^-kCirclePoints; rounding adds 1e-16 / kRadius^2.
constexpr int kCirclePoints = 8;
constexpr double kRadius = 0.02;  // in units of 1 / (the variable's size)
constexpr double kClearance = 20;
constexpr int kMaxShrinks = 4;

// The first or second derivative at 0 of f(e) exp(e drift).
Stencil derivative(int order, double radius, double drift) {
  Stencil circle;
  for (int j = 0; j < kCirclePoints; ++j) {
    const Complex shift = std::polar(radius, 2 * kPi * j / kCirclePoints);
    circle.shifts.push_back(shift);
    circle.weights.push_back(std::exp(shift * drift) * (1.0 * order / kCirclePoints) /
                             (order == 1 ? shift : shift * shift));
  }
  return circle;
}

// out[i] is the stencil applied to exp(exponent(phi[i], psi[i] + shift)).
template <class Function>
void apply(const Stencil& stencil, Span<const Complex> phi, Span<const Complex> psi, const Function& exponent,
           Span<Complex> out) {
  const std::size_t points = stencil.shifts.size();
  std::vector<Complex> first(phi.size() * points);
  std::vector<Complex> second(first.size());
  std::vector<Complex> values(first.size());
  for (std::size_t k = 0; k < first.size(); ++k) {
    first[k] = phi[k / points];
    second[k] = (psi.empty() ? 0.0 : psi[k / points]) + stencil.shifts[k % points];
  }
  for (std::size_t k = 0; k < first.size(); k += kLanes) {
    store(exp(exponent(load(Span<const Complex>(first), k), load(Span<const Complex>(second), k))), values,
          k);
  }
  for (Complex& sum : out) sum = 0;
  for (std::size_t k = 0; k < values.size(); ++k) out[k / points] += stencil.weights[k % points] * values[k];
}

}  // namespace

StateReader linear_reader(const Linear<double>& f, std::size_t first_row, std::size_t second_row) {
  return [=](const double* state, double* out) {
    for (std::size_t i = 0; i < kBlock; ++i) {
      out[i] = f.level + f.first * state[first_row * kBlock + i] + f.second * state[second_row * kBlock + i];
    }
  };
}

double TwoStateAffine::mean_variance(double start, double end) const {
  const Linear<double> y = factors();
  const Linear<double> before = window(0, start);
  const Linear<double> after = window(0, end);
  return std::max(after.level - before.level + (after.first - before.first) * y.first +
                      (after.second - before.second) * y.second,
                  0.0);
}

CVec TwoStateAffine::from_today(double origin, double start, const CVec& phi, const CVec& z,
                                const Exponent& f, Mask* infinite) const {
  const Exponent at_origin = pull_back(origin, start, phi, z, f, infinite);
  const Exponent now = pull_back(0, origin, CVec(0.0), CVec(0.0), at_origin, infinite);
  const Linear<double> y = factors();
  return now.level + y.first * now.first + y.second * now.second;
}

CVec TwoStateAffine::two_periods(const Period& period, const CVec& phi, const CVec& psi,
                                 Mask* infinite) const {
  const Exponent later = pull_back(period.start, period.end, psi, CVec(0.0), no_exponent(), infinite);
  return from_today(period.origin, period.start, phi, CVec(0.0), later, infinite);
}

void TwoStateAffine::log_transform(double t, Span<const Complex> phi, Span<const Complex> z,
                                   Span<Complex> out) const {
  for (std::size_t i = 0; i < phi.size(); i += kLanes) {
    store(from_today(0, t, load(phi, i), load(z, i), no_exponent(), nullptr), out, i);
  }
}

void TwoStateAffine::cumulant(double t, Span<const double> phi, Span<const double> z,
                              Span<double> out) const {
  for (std::size_t i = 0; i < phi.size(); i += kLanes) {
    Mask infinite(false);
    const CVec weight(z.empty() ? Vec(0.0) : load(z, i));
    const CVec value = from_today(0, t, CVec(load(phi, i)), weight, no_exponent(), &infinite);
    store(finite_or_infinity(value, infinite), out, i);
  }
}

bool TwoStateAffine::exists(const Period& period, double phi, double low_psi, double high_psi) const {
  Mask infinite(false);
  two_periods(period, CVec(phi), CVec(select(lane_numbers() == 0.0, Vec(low_psi), Vec(high_psi))), &infinite);
  return !any(infinite);
}

// Turns psi -> E[exp(phi X + psi R)] into the expected square. It is empty if there is no such moment.
Stencil TwoStateAffine::stencil(const Period& period, Square square, double phi, double psi) const {
  if (square != Square::kLog) {
    if (!exists(period, phi, psi, square == Square::kOne ? psi : psi + 2)) return {};
    const double growth = std::exp(period.drift);
    return square == Square::kOne ? Stencil{{0.0}, {1.0}}
                                  : Stencil{{0.0, 1.0, 2.0}, {1.0, -2 * growth, growth * growth}};
  }
  const double variance = mean_variance(period.start, period.end);
  double radius = kRadius / std::sqrt(variance * (1 + variance) + period.drift * period.drift + 1e-16);
  for (int shrinks = 0; shrinks <= kMaxShrinks; ++shrinks, radius /= 2) {
    if (exists(period, phi, psi - kClearance * radius, psi + kClearance * radius)) {
      return derivative(2, radius, period.drift);
    }
  }
  throw AccuracyError("the returns' tails are too heavy for the transform: use method=\"monte_carlo\"");
}

void TwoStateAffine::expected_squares(Span<const Period> periods, Square square, const Exponents& exponents,
                                      Span<Complex> out) const {
  const std::size_t n = exponents.size();
  if (n == 0) return;
  std::vector<Complex> phi(n);
  std::vector<Complex> psi(n);
  for (std::size_t i = 0; i < n; ++i) {
    phi[i] = exponents.phi[i % exponents.phi.size()];
    psi[i] = exponents.psi.empty() ? phi[i] : exponents.psi[i / exponents.phi.size()];
  }
  for (std::size_t p = 0; p < periods.size(); ++p) {
    const Period& period = periods[p];
    const Span<Complex> row = out.subspan(p * n, n);
    const Stencil rule = stencil(period, square, phi[0].real(), psi[0].real());
    if (rule.shifts.empty()) {
      std::fill(row.begin(), row.end(), kInfinity);
      continue;
    }
    apply(
        rule, phi, psi, [&](const CVec& a, const CVec& b) { return two_periods(period, a, b, nullptr); },
        row);
    check_interrupt();
  }
}

void TwoStateAffine::expected_rates(Span<const Period> periods, Span<const Complex> phi,
                                    Span<Complex> out) const {
  if (phi.empty()) return;
  for (std::size_t p = 0; p < periods.size(); ++p) {
    const Period& period = periods[p];
    const auto exponent = [&](const CVec& power, const CVec& b, Mask* infinite = nullptr) {
      return from_today(period.origin, period.start, power, CVec(0.0), {CVec(0.0), b, CVec(0.0)}, infinite);
    };
    // A first derivative bears a small circle: rounding grows only as its inverse.
    const double radius = kRadius / std::max(1.0, mean_variance(period.start, period.start + 1));
    Mask infinite(false);
    exponent(CVec(phi[0].real()), CVec(kClearance * radius), &infinite);
    const double safe = any(infinite) ? radius / (kClearance * kClearance) : radius;
    apply(derivative(1, safe, 0), phi, {}, exponent, out.subspan(p * phi.size(), phi.size()));
  }
}

double TwoStateAffine::relative_error() const { return 1e-10; }

LawPtr vector_laplace_law(double mean, std::function<CVec(const CVec&)> log_transform) {
  LaplaceTransform transform;
  transform.mean = mean;
  transform.noise = 16 * kEpsilon;
  transform.log_transform = [log_transform = std::move(log_transform)](Span<const Complex> z,
                                                                       Span<Complex> out) {
    for (std::size_t i = 0; i < z.size(); i += kLanes) store(log_transform(load(z, i)), out, i);
  };
  return laplace_law(std::move(transform));
}

LawPtr TwoStateAffine::implied_variance_law(double start, double end, VarianceMeasure /*measure*/) const {
  if (start == 0) return constant_law(mean_variance(0, end));
  return vector_laplace_law(mean_variance(start, end), [this, start, y = window(start, end)](const CVec& z) {
    return from_today(start, start, CVec(0.0), CVec(0.0), {y.level * z, y.first * z, y.second * z}, nullptr);
  });
}

LawPtr TwoStateAffine::forward_variation_law(double start, double end) const {
  return vector_laplace_law(mean_variance(start, end), [this, start, end](const CVec& z) {
    return from_today(start, end, CVec(0.0), z, no_exponent(), nullptr);
  });
}

}  // namespace quadvar::QV_ISA
