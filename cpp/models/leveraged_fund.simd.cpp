// A fund that holds `leverage` times its value in a model's asset, as a model of its own.
//
// By Bergomi's (5.75) its log return over cash is Y = beta X - beta (beta - 1) QV / 2. With jumps E[e^Y] is
// not quite 1, so the transform is that of Y less ln E[e^Y].
#include <cmath>
#include <utility>
#include <vector>

#include "models/model.hpp"
#include "models/transform.hpp"

namespace quadvar::QV_ISA {
namespace {

class LeveragedFund final : public Model, public Transform {
 public:
  LeveragedFund(ModelPtr base, double leverage)
      : base_(std::move(base)),
        asset_(base_->require<Transform>()),
        leverage_(leverage),
        drag_(0.5 * leverage * (leverage - 1)) {}

  void log_transform(double t, Span<const Complex> phi, Span<const Complex> z,
                     Span<Complex> out) const override {
    through_asset(t, phi, z, out, &Transform::log_transform);
  }

  void cumulant(double t, Span<const double> phi, Span<const double> z, Span<double> out) const override {
    through_asset(t, phi, z, out, &Transform::cumulant);
  }

  // The square in a jump's effect can narrow its spread, which the half allows for.
  double revival(double t, double u) const override {
    return asset_.revival(t, 0.5 * std::abs(leverage_) * u);
  }

 private:
  template <class T>
  void through_asset(double t, Span<const T> phi, Span<const T> z, Span<T> out,
                     void (Transform::*transform)(double, Span<const T>, Span<const T>, Span<T>)
                         const) const {
    if (!z.empty()) throw InputError("a leveraged fund has no transform of its own variance");
    std::vector<T> power(phi.size());
    std::vector<T> weight(phi.size());
    for (std::size_t i = 0; i < phi.size(); ++i) {
      power[i] = leverage_ * phi[i];
      weight[i] = -drag_ * phi[i];
    }
    (asset_.*transform)(t, power, weight, out);
    const double mean_weight = -drag_;
    double log_mean = 0;
    asset_.cumulant(t, {&leverage_, 1}, {&mean_weight, 1}, {&log_mean, 1});
    for (std::size_t i = 0; i < phi.size(); ++i) out[i] -= log_mean * phi[i];
  }

  ModelPtr base_;
  const Transform& asset_;
  double leverage_;
  double drag_;
};

}  // namespace

ModelPtr make_leveraged_fund(const Parameters& parameters) {
  if (!parameters.base) throw InputError("a leveraged fund needs the model of its asset");
  return std::make_shared<LeveragedFund>(parameters.base, parameters.scalar("leverage"));
}

}  // namespace quadvar::QV_ISA

QV_REGISTER_MODEL("leveraged_fund", make_leveraged_fund)
