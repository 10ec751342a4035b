// The two-factor square-root dynamics applied to the VIX itself, as a decimal V. Spot has volatility V.
//
// The VIX is the state, and not what the model's own log contract would make it. Variance swaps, and the
// products that are struck on them, follow the integral of V^2.
#include <array>

#include "models/forward_variance.hpp"
#include "models/two_factor_riccati.hpp"
#include "models/two_factor_step.hpp"

namespace quadvar::QV_ISA {
namespace {

constexpr double kWindow = 30.0 / 365;

// Expectations of these are closed under the dynamics. The last is the integral of V^2.
enum Moment : std::size_t { kOne, kV, kM, kVV, kVM, kMM, kIntegral, kMoments };
using Row = std::array<double, kMoments>;
using Matrix = std::array<Row, kMoments>;

Matrix product(const Matrix& a, const Matrix& b) {
  Matrix c{};
  for (std::size_t i = 0; i < kMoments; ++i) {
    for (std::size_t k = 0; k < kMoments; ++k) {
      for (std::size_t j = 0; j < kMoments; ++j) c[i][j] += a[i][k] * b[k][j];
    }
  }
  return c;
}

// The moments after a time t in terms of those at the start: a matrix exponential, by scaling and squaring.
Matrix moment_flow(const TwoFactorLaw& law, double t) {
  const double kappa = law.kappa;
  const double c = law.mean_kappa;
  const double inflow = c * law.theta;
  Matrix rate{};
  rate[kV] = {0, -kappa, kappa};
  rate[kM] = {inflow, 0, -c};
  rate[kVV] = {0, law.sigma * law.sigma, 0, -2 * kappa, 2 * kappa};
  rate[kVM] = {0, inflow, 0, 0, -kappa - c, kappa};
  rate[kMM] = {0, 0, 2 * inflow + law.mean_sigma * law.mean_sigma, 0, 0, -2 * c};
  rate[kIntegral][kVV] = 1;

  const int squarings = std::max(0, std::ilogb(8 * (kappa + c + 1) * t + 1) + 1);
  Matrix flow{};
  for (int order = 18; order > 0; --order) {
    flow = product(rate, flow);
    for (std::size_t i = 0; i < kMoments; ++i) {
      for (double& entry : flow[i]) entry *= std::ldexp(t, -squarings) / order;
      flow[i][i] += 1;
    }
  }
  for (int i = 0; i < squarings; ++i) flow = product(flow, flow);
  return flow;
}

double quadratic(const Row& f, double v, double m) {
  return f[kOne] + v * (f[kV] + f[kVV] * v + f[kVM] * m) + m * (f[kM] + f[kMM] * m);
}

// The law of Y = R^2 from that of R, for the payoffs that are piecewise linear in R: the VIX's.
class SquareLaw final : public Law {
 public:
  SquareLaw(LawPtr root, double mean) : root_(std::move(root)), mean_(mean) {}

  Estimate mean() override { return {mean_, 1e-14 * mean_}; }
  Estimate put(double /*strike*/, double /*tolerance*/) override { refuse(); }
  Estimate mean_root(double shift) override {
    if (shift != 0) refuse();
    return root_->mean();
  }
  Estimate root_put(double shift, double strike, double tolerance) override {
    if (shift != 0) refuse();
    return root_->put(strike, tolerance);
  }

 private:
  [[noreturn]] static void refuse() {
    throw InputError(
        "DirectVix has a transform for VIX futures and options only: use method=\"monte_carlo\"");
  }

  LawPtr root_;
  double mean_;
};

class DirectVixModel final : public Model,
                             public ForwardVariance,
                             public PathModel,
                             public ImpliedVarianceLaw,
                             public ImpliedVarianceOnPaths {
 public:
  explicit DirectVixModel(const TwoFactorLaw& law) : law_(law) {}

  double expected_variance(double t) const override {
    return quadratic(moment_flow(law_, t)[kIntegral], law_.v0, law_.m0);
  }

  std::unique_ptr<Stepper> stepper(const StepGrid& grid) const override {
    return two_factor_stepper(law_, FactorRole::kVolatility, grid);
  }
  double steps_per_year() const override { return two_factor_steps_per_year(law_); }

  LawPtr implied_variance_law(double start, double /*end*/, VarianceMeasure measure) const override {
    if (measure != VarianceMeasure::kLogContract) return nullptr;
    if (start == 0) return constant_law(kWindow * law_.v0 * law_.v0);
    const double scale = std::sqrt(kWindow);
    LawPtr root =
        vector_laplace_law(scale * law_.today(law_.forward(start)), [this, start, scale](const CVec& z) {
          const CVec zero(0.0);
          const Exponent now = solve_two_factor(law_, start, zero, zero, {zero, scale * z, zero}, nullptr);
          return now.level + law_.v0 * now.first + law_.m0 * now.second;
        });
    return std::make_unique<SquareLaw>(std::move(root),
                                       kWindow * quadratic(moment_flow(law_, start)[kVV], law_.v0, law_.m0));
  }

  StateReader implied_variance_reader(const StepGrid& grid, std::size_t node, double end,
                                      VarianceMeasure measure) const override {
    Row f{};
    f[kVV] = kWindow;
    if (measure != VarianceMeasure::kLogContract)
      f = moment_flow(law_, end - grid.timeline.time[node])[kIntegral];
    return [f](const double* state, double* out) {
      for (std::size_t i = 0; i < kBlock; ++i) {
        out[i] = quadratic(f, state[kFirstFactorRow * kBlock + i], state[kSecondFactorRow * kBlock + i]);
      }
    };
  }

 private:
  TwoFactorLaw law_;
};

}  // namespace

ModelPtr make_direct_vix(const Parameters& parameters) {
  return std::make_shared<DirectVixModel>(TwoFactorLaw(parameters));
}

}  // namespace quadvar::QV_ISA

QV_REGISTER_MODEL("direct_vix", make_direct_vix)
