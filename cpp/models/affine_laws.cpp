#include "models/affine_laws.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace quadvar {
namespace {

// Over the window, E[exp(z QV) | v] = exp(A + B v), which is then an exponential of v at `start`.
struct Window {
  const Affine& model;
  double start;
  double length;
  double level;  // the implied part is level + slope v
  double slope;

  void log_transform(Span<const Complex> z, Span<Complex> out) const {
    const std::vector<Complex> zero(z.size());
    std::vector<Complex> b(z.size());
    model.affine_map(length, zero, z, {}, out, b);
    std::vector<Complex> earlier(z.size());
    for (std::size_t i = 0; i < z.size(); ++i) b[i] += slope * z[i];
    QV_DISPATCH(variance_log_transform)(model.law(), start, 0, 1, b, earlier);
    for (std::size_t i = 0; i < z.size(); ++i) out[i] += earlier[i] + level * z[i];
  }

  // With a negative slope, b can be positive, and v's moment can be infinite.
  void cumulant(Span<const double> z, Span<double> out) const {
    const std::vector<Complex> zero(z.size());
    const std::vector<Complex> points(z.begin(), z.end());
    std::vector<Complex> a(z.size());
    std::vector<Complex> b(z.size());
    model.affine_map(length, zero, points, {}, a, b);
    const std::vector<double> none(z.size());
    std::vector<double> weight(z.size());
    for (std::size_t i = 0; i < z.size(); ++i) weight[i] = b[i].real() + slope * z[i];
    model.joint_cumulant(start, none, none, weight, out);
    for (std::size_t i = 0; i < z.size(); ++i) out[i] += a[i].real() + level * z[i];
  }
};

}  // namespace

AffineLaw::MeanIntegral implied_variance_line(const AffineLaw& law, double t, VarianceMeasure measure) {
  const double per_jump = measure == VarianceMeasure::kLogContract
                              ? std::max(2 * (law.mean_relative_jump() - law.mean_jump()), 0.0)
                              : law.mean_squared_jump();
  AffineLaw::MeanIntegral line = law.mean_integral(t);
  line.level += law.jump_intensity * per_jump * t;
  return line;
}

double mean_variance(const AffineLaw& law, double t) {
  const double inflow = law.kappa * law.theta + law.jump_intensity * law.variance_jump_mean;
  return law.v0 * std::exp(-law.kappa * t) + inflow * law.mean_integral(t).slope;
}

LaplaceTransform window_transform(const Affine& model, double start, double end, double realized,
                                  double implied, VarianceMeasure measure) {
  const AffineLaw& law = model.law();
  const auto line = implied_variance_line(law, end - start, measure);
  const double mean = line.level + line.slope * mean_variance(law, start);
  LaplaceTransform transform;
  transform.mean = (realized + implied) * mean;
  const Window window{model, start, end - start, implied * line.level, implied * line.slope};
  if (realized == 0) {
    transform.log_transform = [window](Span<const Complex> z, Span<Complex> out) {
      QV_DISPATCH(variance_log_transform)(window.model.law(), window.start, window.level, window.slope, z,
                                          out);
    };
    return transform;
  }
  transform.log_transform = [window](Span<const Complex> z, Span<Complex> out) {
    window.log_transform(z, out);
  };
  if (implied < 0) {
    transform.signed_scale = (1 - implied) * mean;
    transform.cumulant = [window](Span<const double> z, Span<double> out) { window.cumulant(z, out); };
  }
  if (law.has_jumps()) {
    // The jump term is a difference of numbers of the order of lambda t, or a sum over panels.
    const double count = law.jump_intensity * (end - start);
    transform.noise *= (law.has_coupled_jumps() ? 8 : 1) * (1 + count);
    // Squared jumps of nearly one size make a lattice.
    const double typical = 0.5 * (law.jump_mean + law.mean_jump());
    if (std::abs(typical) > 2 * law.jump_std) transform.spacing = typical * typical;
    if (implied == 0) transform.lattice_extent = transform.spacing * (count + 8 * std::sqrt(count) + 20);
  }
  return transform;
}

bool has_normal_returns(const AffineLaw& law) { return law.sigma == 0 && !law.has_jumps(); }

LaplaceTransform squared_returns_transform(const AffineLaw& law, const Timeline& timeline, std::size_t first,
                                           std::size_t last, double head_start, bool adjust_dividends) {
  std::vector<NormalPeriods> periods;
  LaplaceTransform transform;
  for (std::size_t j = first + 1; j <= last; ++j) {
    const auto line = law.mean_integral(timeline.time[j] - timeline.time[j - 1]);
    const double variance = line.level + line.slope * mean_variance(law, timeline.time[j - 1]);
    double mean = timeline.log_forward[j] - timeline.log_forward[j - 1] - 0.5 * variance;
    if (adjust_dividends) mean -= std::log1p(-timeline.proportional[j]);
    if (j == first + 1) mean += head_start;
    transform.mean += variance + mean * mean;
    // Periods that differ only by rounding take their mean variance, which errs in the second order.
    const auto alike = [&](const NormalPeriods& p) {
      return std::abs(p.variance - variance) <= 1e-9 * variance;
    };
    const auto recent = periods.end() - std::min<std::ptrdiff_t>(periods.end() - periods.begin(), 8);
    const auto found = std::find_if(recent, periods.end(), alike);
    NormalPeriods& group = found == periods.end() ? periods.emplace_back() : *found;
    group.count += 1;
    group.variance += (variance - group.variance) / group.count;
    group.squared_means += mean * mean;
  }
  transform.noise *= 1 + 0.25 * std::sqrt(static_cast<double>(last - first));
  transform.log_transform = [periods](Span<const Complex> z, Span<Complex> out) {
    QV_DISPATCH(chi_square_log_transform)(periods, z, out);
  };
  return transform;
}

}  // namespace quadvar
