// Buehler's two-factor model. With independent square-root factors it is affine; otherwise it is simulated.
#include "models/two_factor.hpp"

#include "models/forward_variance.hpp"
#include "models/two_factor_riccati.hpp"
#include "models/two_factor_step.hpp"
#include "models/two_factor_timerlets.hpp"

namespace quadvar::QV_ISA {
namespace {

class TwoFactorModel : public Model, public ForwardVariance, public PathModel, public ImpliedVarianceOnPaths {
 public:
  explicit TwoFactorModel(const TwoFactorLaw& law) : law_(law) {}

  double expected_variance(double t) const final { return law_.today(law_.total(t)); }

  std::unique_ptr<Stepper> stepper(const StepGrid& grid) const final {
    return two_factor_stepper(law_, FactorRole::kVariance, grid);
  }
  double steps_per_year() const final { return two_factor_steps_per_year(law_); }

  StateReader implied_variance_reader(const StepGrid& grid, std::size_t node, double end,
                                      VarianceMeasure /*measure*/) const final {
    return linear_reader(law_.total(end - grid.timeline.time[node]), kFirstFactorRow, kSecondFactorRow);
  }

 protected:
  TwoFactorLaw law_;
};

class AffineTwoFactorModel final : public TwoFactorModel, public TwoStateAffine, public Timerlets {
 public:
  using TwoFactorModel::TwoFactorModel;

  std::unique_ptr<TimerClock> timer_clock(double start) const override {
    return two_factor_clock(law_, start);
  }

 private:
  Exponent pull_back(double start, double end, const CVec& phi, const CVec& z, const Exponent& f,
                     Mask* infinite) const override {
    return solve_two_factor(law_, end - start, phi, z, f, infinite);
  }
  Linear<double> factors() const override { return {1, law_.v0, law_.m0}; }
  Linear<double> window(double start, double end) const override { return law_.total(end - start); }
};

}  // namespace

ModelPtr make_two_factor(const Parameters& parameters) {
  const TwoFactorLaw law(parameters);
  if (law.is_affine()) return std::make_shared<AffineTwoFactorModel>(law);
  return std::make_shared<TwoFactorModel>(law);
}

}  // namespace quadvar::QV_ISA

QV_REGISTER_MODEL("two_factor", make_two_factor)
