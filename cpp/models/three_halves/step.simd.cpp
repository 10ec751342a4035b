// A weak second-order step for the 3/2 model, in which e^X is an exact martingale.
//
// With M the integral of sqrt(v) dW, two relations are exact: ln u moves by sigma M - (kappa + epsilon) I,
// and X by rho M - I / 2 plus an independent normal of variance (1 - rho^2) I. So variance stays positive,
// keeps its power tail, and nothing is divided by sigma. Only the pair (M, I) is approximated:
//
//   M = a Z + b (Z^2 - 1),   I = E[I] (1 + c Z)^2 / (1 + c^2),
//
// with the E[I], E[M^2], E[M^3] and E[M I] of the model to third order in y. Variance moves fastest when it
// is high, so a path cuts its step into pieces of bounded y. The cuts move continuously with the parameters.
#include <algorithm>
#include <cmath>
#include <vector>

#include "models/three_halves/parts.hpp"
#include "numerics/errors.hpp"

namespace quadvar::QV_ISA::three_halves {
namespace {

// The most that (sigma^2 + sigma / 2 + kappa) y may be in one piece.
constexpr double kLargestPiece = 0.2;

// Piece n draws from slot kVarianceSlot + n.
enum Slot : std::uint32_t { kSpotSlot, kVarianceSlot };

class PieceLaw {
 public:
  explicit PieceLaw(const ThreeHalvesLaw& law)
      : kappa_(law.kappa), sigma_(law.sigma), rho_(law.rho), epsilon_(law.epsilon()) {}

  struct Move {
    Vec integral;
    Vec log_growth;  // of u
    Vec correlated;  // rho M - rho^2 I / 2, less its cumulant
  };

  QV_INLINE Move draw(Vec y, Vec z) const {
    // E[I] = ln(1 + kappa y) / kappa (1 - kappa epsilon y^2 / 3 + ...), by the series of atanh.
    static constexpr double kAtanh[] = {1, 1.0 / 3, 1.0 / 5, 1.0 / 7, 1.0 / 9, 1.0 / 11};
    const Vec damped = y / fma(y, Vec(0.5 * kappa_), Vec(1.0));
    const Vec ratio = (0.5 * kappa_) * damped;
    const Vec mean = damped * polynomial(ratio * ratio, kAtanh) *
                     fnma(damped * damped, Vec(kappa_ * epsilon_ / 3), Vec(1.0));
    // E[M^3] = 3 E[M I] = 3 sigma E[I]^2 (1 + (2 epsilon - kappa) y / 3 + ...) / 2
    const Vec spread = (sigma_ * sigma_) * mean;
    const Vec skew = (0.25 * sigma_) * fma(mean, Vec((2 * epsilon_ - kappa_) / 3), Vec(1.0));
    const Vec b_share = skew * fma(spread, Vec(1.0 / 24), Vec(1.0));
    const Vec b = b_share * mean;
    const Vec a = sqrt(mean * fnma(b + b, b_share, Vec(1.0)));
    const Vec c = skew * a * fma(spread, Vec(1.0 / 8), Vec(1.0));
    const Vec scale = mean / fma(c, c, Vec(1.0));
    const Vec root = fma(c, z, Vec(1.0));
    const Vec integral = scale * root * root;
    const Vec martingale = fma(a, z, b * fma(z, z, Vec(-1.0)));
    // ln E[exp(A Z + B Z^2 / 2)] = (A^2 / (1 - B) - ln(1 - B)) / 2
    const Vec drag = (rho_ * rho_) * scale * c;
    const Vec linear = rho_ * a - drag;
    const Vec quadratic = fnma(drag, c, (2 * rho_) * b);
    const Vec cumulant =
        0.5 * (linear * linear / (1.0 - quadratic) - log_normal(1.0 - quadratic, -quadratic));
    return {integral, sigma_ * martingale - (kappa_ + epsilon_) * integral,
            fma(fma(0.5 * quadratic, z, linear), z, -cumulant)};
  }

 private:
  double kappa_;
  double sigma_;
  double rho_;
  double epsilon_;
};

class ThreeHalvesStepper final : public Stepper {
 public:
  ThreeHalvesStepper(const ThreeHalvesLaw& law, const StepGrid& grid)
      : piece_(law),
        v0_(std::exp(law.log_v0)),
        free_share_(1 - law.rho * law.rho),
        largest_y_(kLargestPiece / (law.sigma * (law.sigma + 0.5) + law.kappa + 1e-300)) {
    for (std::size_t k = 0; k < grid.steps(); ++k) {
      const ThreeHalvesLaw::Stretch stretch = law.stretch(grid.time[k], grid.time[k + 1]);
      if (stretch.log_growth > 600) {
        throw AccuracyError("the time step is too long for this kappa and theta: raise steps_per_year");
      }
      steps_.push_back({std::exp(stretch.log_growth), std::exp(stretch.log_time)});
    }
  }

  std::size_t state_rows() const override { return 1; }
  std::size_t visible_rows() const override { return 1; }
  void start(const Draws& /*draws*/, double* state) const override { std::fill_n(state, kBlock, v0_); }

  void advance(std::size_t step, const Draws& draws, const StepRows& rows) const override {
    alignas(64) double z[kBlock];
    alignas(64) double rest[kBlock];  // the y still to go, at the path's present variance
    for (std::size_t i = 0; i < kBlock; i += kLanes) {
      const Vec v = load(rows.state + i);
      store(v * steps_[step].time, rest + i);
      store(v * steps_[step].growth, rows.state + i);
      store(Vec(0.0), rows.dx + i);
      store(Vec(0.0), rows.dqv + i);
    }
    bool unfinished = true;
    for (std::uint32_t slot = kVarianceSlot; unfinished; ++slot) {
      normals(draws, step, slot, z);
      unfinished = take_pieces(z, rest, rows);
    }
    normals(draws, step, kSpotSlot, z);
    for (std::size_t i = 0; i < kBlock; i += kLanes) {
      const Vec free = free_share_ * load(rows.dqv + i);
      store(fma(sqrt(free), load(z + i), fnma(Vec(0.5), free, load(rows.dx + i))), rows.dx + i);
    }
  }

 private:
  // A finished path takes a piece of length zero, which changes none of its bits.
  bool take_pieces(const double* z, double* rest, const StepRows rows) const {
    const PieceLaw piece = piece_;
    Mask unfinished(false);
    for (std::size_t i = 0; i < kBlock; i += kLanes) {
      const Vec remaining = load(rest + i);
      if (!any(remaining > 0.0)) continue;
      const Vec y = min(remaining, Vec(largest_y_));
      const PieceLaw::Move move = piece.draw(y, load(z + i));
      const Vec growth = exp(move.log_growth);
      store((remaining - y) * growth, rest + i);
      store(load(rows.state + i) * growth, rows.state + i);
      store(load(rows.dx + i) + move.correlated, rows.dx + i);
      store(load(rows.dqv + i) + move.integral, rows.dqv + i);
      unfinished = unfinished | (remaining > y);
    }
    return any(unfinished);
  }

  struct Step {
    double growth;  // A
    double time;    // tau
  };

  PieceLaw piece_;
  double v0_;
  double free_share_;
  double largest_y_;
  std::vector<Step> steps_;
};

}  // namespace

std::unique_ptr<Stepper> stepper(const ThreeHalvesLaw& law, const StepGrid& grid) {
  return std::make_unique<ThreeHalvesStepper>(law, grid);
}

}  // namespace quadvar::QV_ISA::three_halves
