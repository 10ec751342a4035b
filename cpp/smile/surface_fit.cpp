// The objective is a robust loss on the quotes, plus roughness, plus the squared shortfall of the
// no-arbitrage conditions from a safety margin. Gauss-Newton steps minimise it while the price of a shortfall
// rises. A finer search then adds any point that still fails, until there is none.
#include "smile/surface_fit.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "numerics/constants.hpp"
#include "numerics/errors.hpp"
#include "numerics/threads.hpp"
#include "smile/long_periods.hpp"
#include "smile/normal_equations.hpp"
#include "smile/smile_basis.hpp"

namespace quadvar {
namespace {

// Knots are evenly spaced in asinh(k / (kCore deviations)), and run on for a few past the quotes.
constexpr double kCore = 1.5;
constexpr double kKnotSpacing = 0.2;
constexpr int kWingKnots = 4;
constexpr double kLeastReach = 3;  // deviations that the knots cover, however narrow the quotes

constexpr double kRoughness = 10;      // the weight of w''' among the quotes
constexpr double kWingStiffness = 10;  // of w'' beyond them
constexpr double kNeighbourPull = 10;  // of the gap between a wing's slope and its neighbours' in time

// The margins bound local variance, which is the growth of w over g, away from zero and infinity.
constexpr double kDensityMargin = 0.02;
constexpr double kGrowthMargin = 0.03;   // of the expiry's variance rate at the money
constexpr double kAcceptedShare = 0.25;  // of a margin

constexpr double kPinWeight = 1e4;  // on the relative miss, times the penalty's own weight
constexpr int kStages = 24;
constexpr int kPenaltyRises = 9;

using Vector = std::vector<double>;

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

double variance_at_the_money(const SmileQuotes& quotes) {
  // The median of the three nearest, so that one bad quote does not set the scale.
  std::vector<std::pair<double, double>> near;
  for (std::size_t i = 0; i < quotes.k.size(); ++i)
    near.emplace_back(std::abs(quotes.k[i]), quotes.variance[i]);
  std::sort(near.begin(), near.end());
  if (near.size() < 3) return near[0].second;
  return std::clamp(near[0].second, std::min(near[1].second, near[2].second),
                    std::max(near[1].second, near[2].second));
}

Vector place_knots(const SmileQuotes& quotes, double level) {
  const double deviation = std::min(std::sqrt(level), 1.0);
  const auto position = [&](double k) { return std::asinh(k / (kCore * deviation)) / kKnotSpacing; };
  const int first =
      static_cast<int>(std::floor(position(std::min(quotes.k.front(), -kLeastReach * deviation))));
  const int last = static_cast<int>(std::ceil(position(std::max(quotes.k.back(), kLeastReach * deviation))));
  Vector knots;
  for (int i = first - kWingKnots; i <= last + kWingKnots; ++i) {
    knots.push_back(kCore * deviation * std::sinh(i * kKnotSpacing));
  }
  return knots;
}

// Appends the form by.w w + by.slope w' + by.curvature w''.
void append(Row& row, const Stencil& stencil, const Shape& by) {
  for (std::size_t i = 0; i < 4; ++i) {
    const Shape& s = stencil.splines[i];
    const double factor = by.w * s.w + by.slope * s.slope + by.curvature * s.curvature;
    if (factor == 0) continue;
    const std::size_t index = stencil.first + i;
    const auto same =
        std::find_if(row.rbegin(), row.rend(), [&](const auto& term) { return term.first == index; });
    if (same == row.rend()) {
      row.emplace_back(index, factor);
    } else {
      same->second += factor;
    }
  }
}

Shape scaled(const Shape& s, double factor) { return {factor * s.w, factor * s.slope, factor * s.curvature}; }

class Fit {
 public:
  Fit(const std::vector<SmileQuotes>& quotes, double smoothing, double widening)
      : quotes_(quotes), roughness_({}) {
    std::vector<std::size_t> reach;
    for (std::size_t j = 0; j < quotes.size(); ++j) {
      level_.push_back(variance_at_the_money(quotes[j]));
      growth_.push_back(kGrowthMargin * level_[j] * (1 - time_before(j) / quotes[j].time));
      bases_.emplace_back(place_knots(quotes[j], level_[j]), reach.size());
      reach.resize(reach.size() + bases_[j].knots().size(), bases_[j < 2 ? 0 : j - 2].offset());
      coefficients_.resize(reach.size(), level_[j]);
      for (std::size_t i = 0; i < quotes[j].k.size(); ++i) {
        targets_.push_back(
            {bases_[j](quotes[j].k[i]), quotes[j].variance[i], 1 / (widening * quotes[j].spread[i])});
      }
    }
    roughness_ = NormalEquations(reach);
    for (std::size_t j = 0; j < quotes.size(); ++j) {
      add_roughness(j, smoothing);
      if (j > 0 && j + 1 < quotes.size()) add_neighbour_pull(j);
      add_checks(j);
    }
  }

  std::optional<Surface> solve() {
    Vector least_growth = growth_;
    for (double& growth : least_growth) growth *= kAcceptedShare;
    for (int stage = 0; stage < kStages; ++stage) {
      penalty_ = stage == 0 ? 0 : std::pow(10.0, std::min(stage, kPenaltyRises) + 1);
      outliers_ = stage > 2;
      minimise(stage < 5 ? 5 : 20);
      if (stage < 5) continue;
      Surface result = surface();
      const auto failures = result.arbitrage(kAcceptedShare * kDensityMargin, least_growth);
      if (failures.empty() && pins_hold(result)) return result;
      for (const Arbitrage& failure : failures) add_check(failure.point, failure.calendar);
    }
    return std::nullopt;
  }

  // Asks for wings that rise by multiples of what they do in `natural`.
  void steer_wings(const Surface& natural, const double (&multiples)[2]) {
    constexpr double kSlack = 0.02;
    // The quoted part is held where it is, or a bend in the wing would spread into it.
    constexpr double kHold = 10;
    for (const Target& quote : targets_) {
      wings_.push_back({quote.stencil, quote.stencil(coefficients_).w, kHold * quote.per_spread});
    }
    for (std::size_t j = 0; j < quotes_.size(); ++j) {
      const Smile& smile = natural.smiles()[j];
      for (const double k : smile.knots()) {
        const double edge = std::clamp(k, quotes_[j].k.front(), quotes_[j].k.back());
        if (k == edge) continue;
        const double rise = smile(k).w - smile(edge).w;
        const double w = smile(k).w + (multiples[k < edge ? 0 : 1] - 1) * std::max(rise, 0.0);
        wings_.push_back({bases_[j](k), w, 1 / (kSlack * w)});
      }
    }
  }

  void add_pin(const Surface& natural, const VariancePin& quote) {
    const std::size_t j = std::min(natural.period(quote.time), quotes_.size() - 1);
    const double share = (quote.time - time_before(j)) / (quotes_[j].time - time_before(j));
    Pin pin{quote.variance, j, share, strip_rule(natural(quote.time, 0).w), {}, {}};
    for (const double k : pin.rule.nodes) {
      pin.earlier.push_back(earlier_stencil(j, k));
      pin.later.push_back(bases_[j](k));
    }
    pins_.push_back(std::move(pin));
  }

 private:
  double time_before(std::size_t j) const { return j == 0 ? 0 : quotes_[j - 1].time; }
  Stencil earlier_stencil(std::size_t j, double k) const { return j == 0 ? Stencil{} : bases_[j - 1](k); }
  bool is_quoted(std::size_t j, double k) const {
    return quotes_[j].k.front() <= k && k <= quotes_[j].k.back();
  }

  // The local unit of k: a deviation at the money, and the distance from it far away.
  double unit(std::size_t j, double k) const { return std::hypot(std::sqrt(level_[j]), k / kCore); }

  void add_roughness(std::size_t j, double smoothing) {
    const Vector& knots = bases_[j].knots();
    for (std::size_t i = 0; i + 1 < knots.size(); ++i) {
      const double length = unit(j, 0.5 * (knots[i] + knots[i + 1]));
      const double width = (knots[i + 1] - knots[i]) / length;
      const double per_curvature = length * std::sqrt(1 / level_[j]);
      const Stencil left = bases_[j](knots[i]);
      Row change;
      append(change, left, {0, 0, -per_curvature});
      append(change, bases_[j](knots[i + 1]), {0, 0, per_curvature});
      roughness_.add(change, 0, smoothing * kRoughness / width);
      if (is_quoted(j, knots[i])) continue;
      Row bend;
      append(bend, left, {0, 0, per_curvature});
      roughness_.add(bend, 0, smoothing * kWingStiffness * width);
    }
  }

  // Where an expiry has no quotes, it borrows its shape from close neighbours.
  void add_neighbour_pull(std::size_t j) {
    const double span = quotes_[j + 1].time - quotes_[j - 1].time;
    const double share = (quotes_[j].time - quotes_[j - 1].time) / span;
    const double closeness = std::min(quotes_[j - 1].time / span, 10.0);
    for (const double k : bases_[j].knots()) {
      if (is_quoted(j, k)) continue;
      Row gap;
      append(gap, bases_[j - 1](k), {0, share - 1, 0});
      append(gap, bases_[j](k), {0, 1, 0});
      append(gap, bases_[j + 1](k), {0, -share, 0});
      roughness_.add(gap, 0, kNeighbourPull * closeness * closeness / level_[j]);
    }
  }

  void add_check(const SurfacePoint& point, bool calendar) {
    checks_.push_back(
        {point, earlier_stencil(point.period, point.k), bases_[point.period](point.k), calendar});
  }

  void add_checks(std::size_t j) {
    const Span<const double> earlier =
        j == 0 ? Span<const double>() : Span<const double>(bases_[j - 1].knots());
    const Vector all = period_points(earlier, bases_[j].knots(), 0);
    const double left = std::min(bases_[j].knots().front(), bases_[j == 0 ? 0 : j - 1].knots().front());
    const double right = std::max(bases_[j].knots().back(), bases_[j == 0 ? 0 : j - 1].knots().back());
    for (const double k : all) {
      if ((left <= k && k <= right) || k == all.front() || k == all.back()) add_check({j, k}, true);
    }
    for (const double k : period_points({}, bases_[j].knots(), 1)) {
      if (std::abs(k) < 4 * (right - left)) add_check({j, k}, false);
    }
  }

  double quote_loss(const Vector& c, NormalEquations* equations) const {
    double sum = 0;
    Row row;
    const auto add = [&](const Target& target, bool robust) {
      const double miss = (target.stencil(c).w - target.variance) * target.per_spread;
      // Cauchy's loss lets go of a bad quote. It has local minima, so a convex one leads the way.
      const double root = std::sqrt(1 + miss * miss);
      sum += robust ? 0.5 * std::log(1 + miss * miss) : root - 1;
      if (equations == nullptr) return;
      row.clear();
      append(row, target.stencil, {target.per_spread, 0, 0});
      equations->add(row, miss, robust ? 1 / (root * root) : 1 / root);
    };
    for (const Target& target : targets_) add(target, outliers_);
    for (const Target& target : wings_) add(target, false);
    return sum;
  }

  double arbitrage_loss(const Vector& c, NormalEquations* equations) const {
    constexpr double kPerDensity = 0.03;  // a shortfall of g, as a share of w
    double sum = 0;
    Row row;
    for (const Check& check : checks_) {
      const auto [j, k, share, lift] = check.point;
      const Shape earlier = check.earlier(c);
      const Shape later = check.later(c);
      double shortfall = 0;
      Shape by_earlier;
      Shape by_later;
      if (check.calendar) {
        const double scale = 1 / (level_[j] + 0.1 * std::sqrt(level_[j]) * std::abs(k));
        shortfall = scale * (later.w - earlier.w - growth_[j]);
        by_earlier.w = -scale;
        by_later.w = scale;
      } else {
        Shape s = blend(earlier, later, share);
        const double least = 0.01 * share * level_[j];
        const bool floored = s.w + lift < least;
        s.w = floored ? least : s.w + lift;
        shortfall = kPerDensity * (density_ratio(k, s) - kDensityMargin);
        if (shortfall >= 0) continue;
        const double tilt = 1 - 0.5 * k * s.slope / s.w;
        const Shape gradient{floored ? 0 : (tilt * k + 0.25 * s.slope) * s.slope / (s.w * s.w),
                             -tilt * k / s.w - 0.5 * s.slope * (1 / s.w + 0.25), 0.5};
        by_earlier = scaled(gradient, kPerDensity * (1 - share));
        by_later = scaled(gradient, kPerDensity * share);
      }
      if (shortfall >= 0) continue;
      sum += 0.5 * penalty_ * shortfall * shortfall;
      if (equations == nullptr) continue;
      row.clear();
      append(row, check.earlier, by_earlier);
      append(row, check.later, by_later);
      equations->add(row, shortfall, penalty_);
    }
    return sum;
  }

  double pin_loss(const Vector& c, NormalEquations* equations) const {
    double sum = 0;
    for (const Pin& pin : pins_) {
      double miss = -1;
      Row row;
      for (std::size_t i = 0; i < pin.later.size(); ++i) {
        const double k = pin.rule.nodes[i];
        const double w = blend(pin.earlier[i](c), pin.later[i](c), pin.share).w;
        if (w <= 0) continue;
        const double weight = pin.rule.weights[i] / pin.variance;
        miss += weight * strip_density(k, w);
        if (equations == nullptr) continue;
        const double vega =
            weight * std::exp(-0.5 * (k + 0.5 * w) * (k + 0.5 * w) / w) / (kSqrt2Pi * std::sqrt(w));
        append(row, pin.earlier[i], {vega * (1 - pin.share), 0, 0});
        append(row, pin.later[i], {vega * pin.share, 0, 0});
      }
      const double weight = std::min(kPinWeight * penalty_, 1e12);
      sum += 0.5 * weight * miss * miss;
      if (equations != nullptr) equations->add(row, miss, weight);
    }
    return sum;
  }

  bool pins_hold(const Surface& surface) const {
    constexpr double kTolerance = 1e-5;
    return std::all_of(pins_.begin(), pins_.end(), [&](const Pin& pin) {
      const double start = time_before(pin.period);
      const double time = start + pin.share * (quotes_[pin.period].time - start);
      return std::abs(surface.log_contract(time) / pin.variance - 1) < kTolerance;
    });
  }

  // Also fills `equations`, which must start as the roughness, with the Gauss-Newton model around c.
  double objective(const Vector& c, NormalEquations* equations) const {
    // Roughness ignores each smile's level, and rounding is smaller without it.
    Vector shape = c;
    for (std::size_t j = 0; j < bases_.size(); ++j) {
      for (std::size_t i = 0; i < bases_[j].knots().size(); ++i) shape[bases_[j].offset() + i] -= level_[j];
    }
    const Vector gradient = roughness_.times(shape);
    if (equations != nullptr) equations->add_gradient(gradient);
    double sum = quote_loss(c, equations);
    for (std::size_t i = 0; i < c.size(); ++i) sum += 0.5 * shape[i] * gradient[i];
    return penalty_ == 0 ? sum : sum + arbitrage_loss(c, equations) + pin_loss(c, equations);
  }

  void minimise(int iterations) {
    constexpr double kSettled = 1e-3;
    for (int iteration = 0; iteration < iterations; ++iteration) {
      check_interrupt();
      NormalEquations equations = roughness_;
      const double before = objective(coefficients_, &equations);
      const Vector step = equations.solve();
      Vector trial = coefficients_;
      double length = 1;
      double after = before;
      for (; length > 1e-9; length *= 0.4) {
        for (std::size_t i = 0; i < step.size(); ++i) trial[i] = coefficients_[i] + length * step[i];
        after = objective(trial, nullptr);
        if (after < before) break;
      }
      if (!(after < before)) return;
      coefficients_ = trial;
      if (before - after < kSettled * length * before) return;
    }
  }

  Surface surface() const {
    Vector times;
    std::vector<Smile> smiles;
    for (std::size_t j = 0; j < bases_.size(); ++j) {
      Vector values;
      for (const double k : bases_[j].knots()) values.push_back(bases_[j](k)(coefficients_).w);
      times.push_back(quotes_[j].time);
      smiles.emplace_back(bases_[j].knots(), values);
    }
    return {std::move(times), std::move(smiles)};
  }

  const std::vector<SmileQuotes>& quotes_;
  Vector level_;   // w at the money
  Vector growth_;  // the margin of the calendar condition
  std::vector<SmileBasis> bases_;
  Vector coefficients_;
  NormalEquations roughness_;
  std::vector<Target> targets_;
  std::vector<Target> wings_;
  std::vector<Check> checks_;
  std::vector<Pin> pins_;
  double penalty_ = 0;
  bool outliers_ = false;
};

}  // namespace

Surface fit_surface(const std::vector<SmileQuotes>& quotes, const FitOptions& options) {
  const bool steered = options.wings[0] != 1 || options.wings[1] != 1;
  // Quotes that are tight and far from any arbitrage-free surface can trap the search. Wider spreads free it.
  for (const double widening : {1.0, 10.0, 100.0, 1e3, 1e4}) {
    Fit fit(quotes, options.smoothing, widening);
    std::optional<Surface> surface = fit.solve();
    if (!surface) continue;
    if (steered) fit.steer_wings(*surface, options.wings);
    for (const VariancePin& pin : options.pins) fit.add_pin(*surface, pin);
    if (steered || !options.pins.empty()) surface = fit.solve();
    if (!surface) continue;
    Vector pinned;
    for (const VariancePin& pin : options.pins) pinned.push_back(pin.time);
    return divide_long_periods(*surface, pinned, kAcceptedShare * kDensityMargin);
  }
  throw AccuracyError("no surface without arbitrage was found near the quotes");
}

}  // namespace quadvar
