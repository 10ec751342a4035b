// The 3/2 model and its capabilities. The other files of this folder do the work.
#include "models/model.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "models/forward_variance.hpp"
#include "models/three_halves/parts.hpp"
#include "models/transform.hpp"
#include "models/variance_ceiling.hpp"
#include "models/variance_kernel.hpp"
#include "numerics/bessel.hpp"

namespace quadvar::QV_ISA {
namespace {

class ThreeHalvesModel final : public Model,
                               public Transform,
                               public ForwardVariance,
                               public VarianceCeiling,
                               public VarianceKernel,
                               public PathModel,
                               public Timerlets,
                               public SquaredReturns,
                               public ImpliedVarianceLaw,
                               public ForwardVariationLaw,
                               public ImpliedVarianceOnPaths {
 public:
  explicit ThreeHalvesModel(ThreeHalvesLaw law) : law_(std::move(law)) {}

  void log_transform(double t, Span<const Complex> phi, Span<const Complex> z,
                     Span<Complex> out) const override {
    check_powers(phi);
    const Vec log_y(law_.log_y(t));
    for (std::size_t i = 0; i < phi.size(); i += kLanes) {
      store(law_.log_transform(load(phi, i), load(z, i), log_y), out, i);
    }
  }

  void cumulant(double t, Span<const double> phi, Span<const double> z, Span<double> out) const override {
    check_powers(phi);
    const Vec log_y(law_.log_y(t));
    for (std::size_t i = 0; i < phi.size(); i += kLanes) {
      store(law_.cumulant(load(phi, i), z.empty() ? Vec(0.0) : load(z, i), log_y), out, i);
    }
  }

  double expected_variance(double t) const override { return law_.mean_integral(Vec(law_.log_y(t))).get(0); }

  double variance_ceiling(double t, double chance) const override {
    const Vec log_y(law_.log_y(t));
    double level = expected_variance(t);
    for (int rung = 0; rung < 200; ++rung, level *= 1.1) {
      if (law_.log_odds_above(level, 0, log_y).get(0) < std::log(chance)) return level;
    }
    return kInfinity;
  }

  void kernel(double t, Span<const double> variance, Span<const Complex> phi, Span<const Complex> z,
              Span<Complex> out) const override {
    check_powers(phi);
    const double epsilon = law_.epsilon();
    const ThreeHalvesLaw::Stretch stretch = law_.stretch(0, t);
    const double log_x = -(law_.log_v0 + stretch.log_time + std::log(epsilon));
    for (std::size_t i = 0; i < out.size(); ++i) {
      const double log_v = std::log(variance[i]);
      const double log_s = log_x + law_.log_v0 + stretch.log_growth - log_v;
      const double log_zeta = 0.5 * (log_x + log_s) + std::log(2.0);
      const double gap = std::exp(0.5 * log_s) - std::exp(0.5 * log_x);
      const CVec k = law_.k(CVec(phi[i]));
      const CVec d = sqrt(k * k - law_.lambda(CVec(phi[i]), CVec(z[i])) * Vec(4 * epsilon));
      const Scaled bessel = BesselI(d * Vec(1 / epsilon)).scaled(std::exp(log_zeta), log_zeta);
      const CVec exponent =
          bessel.exponent + k * Vec(0.5 * (log_s - log_x) / epsilon) + (log_s - log_v - gap * gap);
      store(bessel.factor * exp(exponent), out.subspan(i, 1), 0);
    }
  }

  std::unique_ptr<Stepper> stepper(const StepGrid& grid) const override {
    law_.require_martingale();
    return three_halves::stepper(law_, grid);
  }

  std::unique_ptr<TimerClock> timer_clock(double start) const override {
    law_.require_martingale();
    return three_halves::timer_clock(law_, start);
  }

  void expected_squares(Span<const Period> periods, Square square, const Exponents& exponents,
                        Span<Complex> out) const override {
    check_powers(exponents.phi);
    if (square == Square::kSimple) law_.require_martingale();
    three_halves::expected_squares(law_, periods, square, exponents, out);
  }

  void expected_rates(Span<const Period> periods, Span<const Complex> phi, Span<Complex> out) const override {
    check_powers(phi);
    three_halves::expected_rates(law_, periods, phi, out);
  }

  std::vector<double> break_times(double start, double end) const override {
    const auto first = std::upper_bound(law_.breaks.begin(), law_.breaks.end(), start);
    return {first, std::lower_bound(first, law_.breaks.end(), end)};
  }

  double relative_error() const override { return 1e-10; }

  LawPtr implied_variance_law(double start, double end, VarianceMeasure /*measure*/) const override {
    return three_halves::implied_variance_law(law_, start, end);
  }

  LawPtr forward_variation_law(double start, double end) const override {
    return three_halves::forward_variation_law(law_, start, end);
  }

  StateReader implied_variance_reader(const StepGrid& grid, std::size_t node, double end,
                                      VarianceMeasure /*measure*/) const override {
    return three_halves::implied_variance_reader(law_, grid.timeline.time[node], end);
  }

 private:
  // Claims on variance alone have a price even when spot is a strict local martingale.
  template <class T>
  void check_powers(Span<const T> phi) const {
    if (std::any_of(phi.begin(), phi.end(), [](T power) { return std::real(power) != 0; })) {
      law_.require_martingale();
    }
  }

  ThreeHalvesLaw law_;
};

}  // namespace

ModelPtr make_three_halves(const Parameters& parameters) {
  return std::make_shared<ThreeHalvesModel>(ThreeHalvesLaw{
      std::log(parameters.scalar("v0")), parameters.scalar("kappa"), parameters.scalar("sigma"),
      parameters.scalar("rho"), parameters.array("breaks"), parameters.array("theta")});
}

}  // namespace quadvar::QV_ISA

QV_REGISTER_MODEL("three_halves", make_three_halves)
