// Today's forward variance, for the models that take it as given.
#pragma once

#include <vector>

#include "models/model.hpp"

namespace quadvar {

// Either constant between knots ("curve_times" and "curve_totals"; the last piece continues), or
// theta + (v0 - theta) e^{-curve_kappa t}.
class InitialCurve {
 public:
  explicit InitialCurve(const Parameters& parameters);

  double rate(double t) const;  // just after t
  double total(double t) const;
  double total(double start, double end) const;

  // `start`, the knots between, and `end`.
  std::vector<double> pieces(double start, double end) const;

 private:
  std::size_t piece(double t) const;

  std::vector<double> times_;  // from 0; empty if the curve is exponential
  std::vector<double> totals_;
  double v0_ = 0;
  double theta_ = 0;
  double kappa_ = 0;
};

}  // namespace quadvar
