#include "models/initial_curve.hpp"

#include <algorithm>
#include <cmath>

#include "models/two_factor.hpp"

namespace quadvar {

InitialCurve::InitialCurve(const Parameters& parameters) {
  if (parameters.values.count("curve_times") == 0) {
    v0_ = parameters.scalar("v0");
    theta_ = parameters.scalar("theta");
    kappa_ = parameters.scalar("curve_kappa");
    return;
  }
  times_ = parameters.array("curve_times");
  totals_ = parameters.array("curve_totals");
  if (times_.empty() || times_.size() != totals_.size())
    throw InputError("a curve needs a total for each time");
  times_.insert(times_.begin(), 0.0);
  totals_.insert(totals_.begin(), 0.0);
}

std::size_t InitialCurve::piece(double t) const {
  return static_cast<std::size_t>(std::upper_bound(times_.begin() + 1, times_.end() - 1, t) -
                                  times_.begin()) -
         1;
}

double InitialCurve::rate(double t) const {
  if (times_.empty()) return theta_ + (v0_ - theta_) * std::exp(-kappa_ * t);
  const std::size_t i = piece(t);
  return (totals_[i + 1] - totals_[i]) / (times_[i + 1] - times_[i]);
}

double InitialCurve::total(double t) const {
  if (times_.empty()) return theta_ * t + (v0_ - theta_) * decayed_time(kappa_, t);
  const std::size_t i = piece(t);
  return totals_[i] + rate(t) * (t - times_[i]);
}

double InitialCurve::total(double start, double end) const {
  return std::max(total(end) - total(start), 0.0);
}

std::vector<double> InitialCurve::pieces(double start, double end) const {
  std::vector<double> edges{start};
  for (const double knot : times_) {
    if (knot > start && knot < end) edges.push_back(knot);
  }
  edges.push_back(end);
  return edges;
}

}  // namespace quadvar
