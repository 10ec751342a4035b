// The 3/2 model and its capabilities. The other files of this folder do the work.
#include "models/model.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "models/forward_variance.hpp"
#include "models/three_halves/law.hpp"
#include "models/transform.hpp"

namespace quadvar::QV_ISA {
namespace {

class ThreeHalvesModel final : public Model, public Transform, public ForwardVariance {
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
