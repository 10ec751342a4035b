// A hybrid with a Heston forward smile, after Bermudez, Buehler and others (2006).
//
// At each reset, two square-root variances start from the short variance v, with one kappa and theta:
//
//   dy = kappa (theta - y) dt + sigma sqrt(y) dW          drives spot, with correlation rho
//   du = kappa (theta - u) dt + curve_sigma sqrt(u) dZ    independent of both
//   v  = dependence y + (1 - dependence) u
//
// All three have one mean, so each period's expected variance is the forward variance of v.
#include <vector>

#include "models/forward_variance.hpp"
#include "models/path_model.hpp"
#include "models/power_step.hpp"
#include "models/resets.hpp"
#include "models/riccati.hpp"
#include "models/two_state_affine.hpp"

namespace quadvar::QV_ISA {
namespace {

enum Row : std::size_t { kSpotVariance, kCurveVariance, kRows };
enum Slot : std::uint32_t { kSpotSlot, kSmileSlot, kCurveSlot, kSlots };

struct HybridLaw {
  AffineLaw smile;  // y
  AffineLaw curve;  // u
  double dependence;
  Resets resets;
};

class HybridHestonStepper final : public Stepper {
 public:
  HybridHestonStepper(const HybridLaw& law, const StepGrid& grid) : law_(law) {
    for (std::size_t k = 0; k < grid.steps(); ++k) {
      steps_.emplace_back();
      for (const ResetPiece& span : law.resets.split(grid.time[k], grid.time[k + 1])) {
        const double half = 0.5 * (span.end - span.start);
        steps_.back().push_back({span, std::exp(-law.smile.kappa * half),
                                 -law.smile.theta * std::expm1(-law.smile.kappa * half),
                                 law.smile.mean_integral(half)});
      }
    }
  }

  std::size_t state_rows() const override { return kRows; }
  std::size_t visible_rows() const override { return kRows; }
  void start(const Draws& /*draws*/, double* state) const override {
    std::fill_n(state, kRows * kBlock, law_.smile.v0);
  }

  void advance(std::size_t step, const Draws& draws, const StepRows& rows) const override {
    std::fill_n(rows.dx, kBlock, 0.0);
    std::fill_n(rows.dqv, kBlock, 0.0);
    for (const Piece& piece : steps_[step]) {
      alignas(64) double z[kSlots][kBlock];
      for (std::uint32_t slot = 0; slot < kSlots; ++slot) {
        normals(draws, step, piece.span.rank * kSlots + slot, z[slot]);
      }
      add(piece, z, rows);
    }
  }

 private:
  // With the drift over half of its length.
  struct Piece {
    ResetPiece span;
    double decay;
    double inflow;
    AffineLaw::MeanIntegral total;
  };

  void add(const Piece piece, const double (&z)[kSlots][kBlock], const StepRows rows) const {
    const double t = piece.span.end - piece.span.start;
    const double rho = law_.smile.rho;
    const double smile_scale = law_.smile.sigma * law_.smile.sigma * t;
    const double curve_scale = law_.curve.sigma * law_.curve.sigma * t;
    const auto drift = [&](Vec v) { return fma(v, Vec(piece.decay), Vec(piece.inflow)); };
    double* us = rows.state + kCurveVariance * kBlock;
    for (std::size_t i = 0; i < kBlock; i += kLanes) {
      Vec y = load(rows.state + i);
      Vec u = load(us + i);
      if (piece.span.resets) y = u = law_.dependence * y + (1 - law_.dependence) * u;
      const Vec before = drift(y);
      const Vec relative = relative_variance(before, 0.5, smile_scale);
      const Vec after = diffuse(before, relative, 0.5, load(z[kSmileSlot] + i));
      const Vec expected = 2 * piece.total.level + piece.total.slope * (y + before);
      const Vec integral = 2 * piece.total.level + piece.total.slope * (y + after);
      const Vec change = correlated_return(rho, expected, relative, load(z[kSmileSlot] + i)) +
                         independent_return((1 - rho * rho) * integral, load(z[kSpotSlot] + i));
      store(load(rows.dx + i) + change, rows.dx + i);
      store(load(rows.dqv + i) + integral, rows.dqv + i);
      store(drift(after), rows.state + i);
      u = drift(u);
      store(drift(diffuse(u, relative_variance(u, 0.5, curve_scale), 0.5, load(z[kCurveSlot] + i))), us + i);
    }
  }

  HybridLaw law_;
  std::vector<std::vector<Piece>> steps_;
};

class HybridHestonModel final : public Model,
                                public ForwardVariance,
                                public PathModel,
                                public ImpliedVarianceOnPaths,
                                public TwoStateAffine {
 public:
  explicit HybridHestonModel(const HybridLaw& law) : law_(law) {}

  double expected_variance(double t) const override {
    const AffineLaw::MeanIntegral mean = law_.smile.mean_integral(t);
    return mean.level + mean.slope * law_.smile.v0;
  }

  std::unique_ptr<Stepper> stepper(const StepGrid& grid) const override {
    return std::make_unique<HybridHestonStepper>(law_, grid);
  }
  double steps_per_year() const override {
    const double sigma = std::max(law_.smile.sigma, law_.curve.sigma);
    return power_steps_per_year(law_.smile.kappa, sigma, 0.5, law_.smile.v0, law_.smile.theta);
  }

  std::vector<double> break_times(double start, double end) const override {
    std::vector<double> times;
    for (const ResetPiece& piece : law_.resets.split(start, end)) {
      if (piece.start > start) times.push_back(piece.start);
    }
    return times;
  }

  StateReader implied_variance_reader(const StepGrid& grid, std::size_t node, double end,
                                      VarianceMeasure /*measure*/) const override {
    return linear_reader(window(grid.timeline.time[node], end), kSpotVariance, kCurveVariance);
  }

 private:
  Exponent pull_back(double start, double end, const CVec& phi, const CVec& z, const Exponent& f,
                     Mask* infinite) const override {
    Exponent g = f;
    const CVec zero(0.0);
    const std::vector<ResetPiece> pieces = law_.resets.split(start, end);
    for (auto piece = pieces.rbegin(); piece != pieces.rend(); ++piece) {
      const auto solve = [&](const AffineLaw& law, const CVec& power, const CVec& weight, CVec& b) {
        const Riccati<CVec> riccati(law, power, weight, b);
        const Decay<CVec> decay = riccati.decay(Vec(piece->end - piece->start));
        const auto solution = riccati.solve(decay);
        if (infinite != nullptr) *infinite = *infinite | riccati.has_exploded(decay);
        g.level += (law.kappa * law.theta) * solution.integral;
        b = solution.value;
      };
      solve(law_.smile, phi, z, g.first);
      solve(law_.curve, zero, zero, g.second);
      if (piece->resets) {
        const CVec both = g.first + g.second;
        g.first = law_.dependence * both;
        g.second = (1 - law_.dependence) * both;
      }
    }
    return g;
  }

  Linear<double> factors() const override { return {1, law_.smile.v0, law_.smile.v0}; }

  // Until the next reset the variance is y's, and after it v's.
  Linear<double> window(double start, double end) const override {
    const AffineLaw::MeanIntegral whole = law_.smile.mean_integral(end - start);
    const double near = std::clamp(law_.resets.next(start), start, end) - start;
    const double later = (1 - law_.dependence) * (whole.slope - law_.smile.mean_integral(near).slope);
    return {whole.level, whole.slope - later, later};
  }

  HybridLaw law_;
};

}  // namespace

ModelPtr make_hybrid_heston(const Parameters& parameters) {
  AffineLaw smile;
  smile.v0 = parameters.scalar("v0");
  smile.kappa = parameters.scalar("kappa");
  smile.theta = parameters.scalar("theta");
  AffineLaw curve = smile;
  smile.sigma = parameters.scalar("sigma");
  smile.rho = parameters.scalar("rho");
  curve.sigma = parameters.scalar("curve_sigma");
  return std::make_shared<HybridHestonModel>(
      HybridLaw{smile, curve, parameters.scalar("dependence"), Resets(parameters.scalar("period"))});
}

}  // namespace quadvar::QV_ISA

QV_REGISTER_MODEL("hybrid_heston", make_hybrid_heston)
