// Gauss-Newton steps minimise the objective while the price of a shortfall rises. A finer search then adds
// any point that still fails, until there is none.
#include "smile/surface_fit.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "numerics/errors.hpp"
#include "numerics/threads.hpp"
#include "smile/fit_objective.hpp"
#include "smile/long_periods.hpp"

namespace quadvar {
namespace {

constexpr double kAcceptedShare = 0.25;  // of a margin
constexpr double kPinTolerance = 1e-5;
constexpr int kStages = 24;
constexpr int kPenaltyRises = 9;

using Vector = FitObjective::Vector;

void minimise(const FitObjective& objective, const FitObjective::Weights& weights, int iterations,
              Vector& c) {
  constexpr double kSettled = 1e-3;
  NormalEquations equations({});
  for (int iteration = 0; iteration < iterations; ++iteration) {
    check_interrupt();
    const double before = objective(c, weights, &equations);
    const Vector step = equations.solve();
    Vector trial = c;
    double length = 1;
    double after = before;
    while (length > 1e-9) {
      for (std::size_t i = 0; i < step.size(); ++i) trial[i] = c[i] + length * step[i];
      after = objective(trial, weights);
      if (after < before) break;
      length *= 0.4;
    }
    if (!(after < before)) return;
    c = trial;
    if (before - after < kSettled * length * before) return;
  }
}

bool pins_hold(const Surface& surface, const std::vector<VariancePin>& pins) {
  return std::all_of(pins.begin(), pins.end(), [&](const VariancePin& pin) {
    return std::abs(surface.log_contract(pin.time) / pin.variance - 1) < kPinTolerance;
  });
}

// It starts from the coefficients c, and leaves the last ones there.
std::optional<Surface> solve(FitObjective& objective, const std::vector<VariancePin>& pins, Vector& c) {
  Vector least_growth = objective.growth();
  for (double& growth : least_growth) growth *= kAcceptedShare;
  for (int stage = 0; stage < kStages; ++stage) {
    const double penalty = stage == 0 ? 0 : std::pow(10.0, std::min(stage, kPenaltyRises) + 1);
    minimise(objective, {penalty, stage > 2}, stage < 5 ? 5 : 20, c);
    if (stage < 5) continue;
    Surface result = objective.surface(c);
    const auto failures = result.arbitrage(kAcceptedShare * kDensityMargin, least_growth);
    if (failures.empty() && pins_hold(result, pins)) return result;
    for (const Arbitrage& failure : failures) objective.add_check(failure.point, failure.calendar);
  }
  return std::nullopt;
}

}  // namespace

Surface fit_surface(const std::vector<SmileQuotes>& quotes, const FitOptions& options) {
  const bool steered = options.wings[0] != 1 || options.wings[1] != 1;
  // Quotes that are tight and far from any arbitrage-free surface can trap the search. Wider spreads free it.
  for (const double widening : {1.0, 10.0, 100.0, 1e3, 1e4}) {
    FitObjective objective(quotes, options.smoothing, widening);
    Vector c = objective.flat_smiles();
    std::optional<Surface> surface = solve(objective, {}, c);
    if (!surface) continue;
    if (steered) objective.steer_wings(*surface, c, options.wings);
    Vector pinned;
    for (const VariancePin& pin : options.pins) {
      objective.add_pin(*surface, pin);
      pinned.push_back(pin.time);
    }
    if (steered || !pinned.empty()) surface = solve(objective, options.pins, c);
    if (surface) return divide_long_periods(*surface, pinned, kAcceptedShare * kDensityMargin);
  }
  throw AccuracyError("no surface without arbitrage was found near the quotes");
}

}  // namespace quadvar
