#include "smile/log_grid.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/constants.hpp"

namespace quadvar {
namespace {

constexpr double kCoarsestSpacing = 0.16;
constexpr double kDay = 1.0 / 252;

// The reach grows with the level, so that a tail too heavy for the grid shows in the error estimate.
constexpr double kCoarsestReach = 20;
constexpr double kReachGrowth = 1.5;

constexpr double kLongestRootStep = 0.08;
constexpr double kStepsFromNow = 6;

}  // namespace

LogGrid::LogGrid(const Surface& surface, double first_time, int level)
    : scale_(0.5 * std::sqrt(surface(std::clamp(first_time, 1e-12, kDay), 0).w)),
      spacing_(std::ldexp(kCoarsestSpacing, -level)) {
  const double reach = kCoarsestReach * std::pow(kReachGrowth, level);
  const int side = static_cast<int>(std::ceil(std::asinh(reach / scale_) / spacing_));
  for (int i = -side; i <= side; ++i) {
    x.push_back(scale_ * std::sinh(i * spacing_));
    growth.push_back(std::exp(x.back()));
    width.push_back(spacing_ * std::sqrt(scale_ * scale_ + x.back() * x.back()));
  }
}

double LogGrid::position(double value) const {
  return static_cast<double>(centre()) + std::asinh(value / scale_) / spacing_;
}

void Cumulative::assign(const std::vector<double>& mass) {
  const std::size_t n = mass.size();
  mass_ = mass;
  below_.resize(n);
  total_ = 0;
  for (std::size_t i = 0; i < n; ++i) {
    const double rise = mass[std::min(i + 1, n - 1)] - mass[i == 0 ? 0 : i - 1];
    below_[i] = total_ + mass[i] / 2 - rise / 24;  // Euler and Maclaurin
    total_ += mass[i];
  }
}

double Cumulative::at(double position) const {
  if (!(position > 0)) return 0;
  if (position >= static_cast<double>(mass_.size() - 1)) return total_;
  const auto i = static_cast<std::size_t>(position);
  const double u = position - static_cast<double>(i);
  const double chord = below_[i + 1] - below_[i];
  return below_[i] + u * (chord + (1 - u) * ((1 - u) * (mass_[i] - chord) - u * (mass_[i + 1] - chord)));
}

std::vector<double> Cumulative::shares(std::size_t size, double position) {
  std::vector<double> shares(size, position >= static_cast<double>(size - 2) ? 1.0 : 0.0);
  if (!(position >= 1 && position < static_cast<double>(size - 2))) return shares;
  const auto i = static_cast<std::size_t>(position);
  const double u = position - static_cast<double>(i);
  const double next = u * u * (3 - 2 * u);
  std::fill_n(shares.begin(), i, 1.0);
  shares[i - 1] += (1 - next) / 24;
  shares[i] = (1 + next) / 2 + next / 24 + u * (1 - u) * (1 - u);
  shares[i + 1] = next / 2 - (1 - next) / 24 - u * u * (1 - u);
  shares[i + 2] = -next / 24;
  return shares;
}

double GridSurface::enter(double t) {
  const std::size_t period = surface_.period(t);
  if (motions_.empty() || period != period_) {
    motions_.clear();
    for (const double x : grid_.x) motions_.push_back(surface_.motion(period, x));
    period_ = period;
  }
  return t - surface_.period_start(period);
}

void GridSurface::shape(double t, std::vector<double>& w, std::vector<double>* g) {
  const double elapsed = enter(t);
  for (std::size_t i = 0; i < w.size(); ++i) w[i] = motions_[i].start.w + elapsed * motions_[i].rate.w;
  if (g == nullptr) return;
  for (std::size_t i = 0; i < w.size(); ++i) (*g)[i] = density_ratio(grid_.x[i], motions_[i].after(elapsed));
}

void GridSurface::local_variance(double t, std::vector<double>& variance) {
  const double elapsed = enter(t);
  for (std::size_t i = 0; i < variance.size(); ++i) {
    variance[i] = motions_[i].rate.w / density_ratio(grid_.x[i], motions_[i].after(elapsed));
  }
}

std::vector<double> substeps(const Surface& surface, double start, double end, double start_clock,
                             double end_clock, int level) {
  std::vector<double> times{start};
  if (!(end > start)) return times;
  const double span = std::sqrt(end_clock) - std::sqrt(start_clock);
  const double wanted = std::max(span / kLongestRootStep, kStepsFromNow * span / std::sqrt(end_clock));
  const int count = wanted > 1 ? static_cast<int>(std::ceil(wanted - 1e-6)) : 1;
  const double first = std::sqrt(start);
  const double last = std::sqrt(end);

  std::vector<double> cuts{start, end};
  for (int i = 1; i < count; ++i) cuts.push_back(std::pow(first + (last - first) * i / count, 2));
  const double sliver = 1e-10 * end;
  for (std::size_t j = surface.period(start + sliver); j < surface.period(end - sliver); ++j) {
    cuts.push_back(surface.times()[j]);
  }
  std::sort(cuts.begin(), cuts.end());
  const int parts = 1 << level;
  for (const double cut : cuts) {
    if (cut - times.back() < 0.5 * sliver && cut < end) continue;
    const double from = std::sqrt(times.back());
    for (int i = 1; i < parts; ++i) times.push_back(std::pow(from + (std::sqrt(cut) - from) * i / parts, 2));
    times.push_back(cut);
  }
  return times;
}

double SpotMap::log_level(double spot) const {
  return spot > floor ? std::log((spot - floor) / forward) : -kInfinity;
}

SpotMap spot_at(const Timeline& timeline, std::size_t node) {
  return {std::exp(timeline.log_forward[node]), timeline.floor[node]};
}

SpotMap spot_before(const Timeline& timeline, std::size_t node, double t) {
  const double length = timeline.time[node] - timeline.time[node - 1];
  const double share = length > 0 ? (t - timeline.time[node - 1]) / length : 1;
  const double carry =
      timeline.log_forward[node] - std::log1p(-timeline.proportional[node]) - timeline.log_forward[node - 1];
  const double growth = std::exp(share * carry);
  const SpotMap start = spot_at(timeline, node - 1);
  return {start.forward * growth, start.floor * growth};
}

}  // namespace quadvar
