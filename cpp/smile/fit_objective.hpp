// What the surface's fit minimises: a robust loss on the quotes, plus roughness, plus the squared shortfall
// of the no-arbitrage conditions from a safety margin. The unknowns are the B-spline coefficients of every
// smile.
#pragma once

#include <vector>

#include "smile/normal_equations.hpp"
#include "smile/smile_basis.hpp"
#include "smile/surface_fit.hpp"

namespace quadvar {

// The margins bound local variance, which is the growth of w over g, away from zero and infinity.
inline constexpr double kDensityMargin = 0.02;

class FitObjective {
 public:
  using Vector = std::vector<double>;

  struct Weights {
    double penalty = 0;     // the price of a shortfall
    bool outliers = false;  // whether a bad quote may be let go
  };

  // Spreads are multiplied by `widening`.
  FitObjective(const std::vector<SmileQuotes>& quotes, double smoothing, double widening);

  Vector flat_smiles() const;
  Surface surface(const Vector& c) const;

  // The margin of the calendar condition in each period.
  const Vector& growth() const { return growth_; }

  // With `equations`, it also gives the Gauss-Newton model around c.
  double operator()(const Vector& c, const Weights& weights, NormalEquations* equations = nullptr) const;

  void add_check(const SurfacePoint& point, bool calendar);
  void add_pin(const Surface& natural, const VariancePin& quote);

  // Asks for wings that rise by multiples of what they do in `natural`, whose coefficients are c.
  void steer_wings(const Surface& natural, const Vector& c, const double (&multiples)[2]);

 private:
  struct Target {
    Stencil stencil;
    double variance;
    double per_spread;
  };

  struct Check {
    SurfacePoint point;
    Stencil earlier;  // zero in the first period
    Stencil later;
    bool calendar;
  };

  struct Pin {
    double variance;
    std::size_t period;
    double share;
    QuadratureRule rule;
    std::vector<Stencil> earlier, later;
  };

  double time_before(std::size_t j) const { return j == 0 ? 0 : quotes_[j - 1].time; }
  Stencil earlier_stencil(std::size_t j, double k) const { return j == 0 ? Stencil{} : bases_[j - 1](k); }
  bool is_quoted(std::size_t j, double k) const {
    return quotes_[j].k.front() <= k && k <= quotes_[j].k.back();
  }

  void add_roughness(std::size_t j, double smoothing);
  void add_neighbour_pull(std::size_t j);
  void add_checks(std::size_t j);

  double quote_loss(const Vector& c, bool outliers, NormalEquations* equations) const;
  double arbitrage_loss(const Vector& c, double penalty, NormalEquations* equations) const;
  double pin_loss(const Vector& c, double penalty, NormalEquations* equations) const;

  const std::vector<SmileQuotes>& quotes_;
  Vector level_;  // w at the money
  Vector growth_;
  std::vector<SmileBasis> bases_;
  NormalEquations roughness_;
  std::vector<Target> targets_;
  std::vector<Target> wings_;
  std::vector<Check> checks_;
  std::vector<Pin> pins_;
};

}  // namespace quadvar
