#include "smile/tally.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "numerics/constants.hpp"

namespace quadvar {

std::size_t WeightedLegs::steps() const {
  return last.empty() ? 0 : static_cast<std::size_t>(*std::max_element(last.begin(), last.end()));
}

Tally::Barriers::Barriers(Span<const double> of_trade, Span<const std::int64_t> last)
    : levels(of_trade.begin(), of_trade.end()) {
  std::sort(levels.begin(), levels.end());
  levels.erase(std::unique(levels.begin(), levels.end()), levels.end());
  running.assign(levels.size(), 0.0);
  until.assign(levels.size(), 0);
  for (std::size_t trade = 0; trade < of_trade.size(); ++trade) {
    const auto found = std::lower_bound(levels.begin(), levels.end(), of_trade[trade]);
    index.push_back(static_cast<std::size_t>(found - levels.begin()));
    until[index.back()] = std::max(until[index.back()], static_cast<std::size_t>(last[trade]));
  }
}

Tally::Tally(const WeightedLegs& legs, const LogGrid& grid)
    : legs_(legs),
      grid_(grid),
      lower_(legs.weight == SpotWeight::kCorridor ? legs.lower : Span<const double>(), legs.last),
      upper_(legs.weight == SpotWeight::kCorridor ? legs.upper : Span<const double>(), legs.last),
      starting_(legs.steps() + 1),
      ending_(legs.steps() + 1),
      scratch_(grid.size()),
      sums_(legs.last.size(), 0.0) {
  for (std::size_t trade = 0; trade < sums_.size(); ++trade) {
    starting_[static_cast<std::size_t>(legs.first[trade])].push_back(trade);
    ending_[static_cast<std::size_t>(legs.last[trade])].push_back(trade);
  }
}

// The last close has already set the weight of the return in progress.
bool Tally::weight_is_known() const {
  const bool by_level = legs_.weight == SpotWeight::kCorridor || legs_.weight == SpotWeight::kTable;
  return node_ == 1 && by_level && !legs_.continuous && !legs_.weighs_end();
}

void Tally::add(const std::vector<double>& mass, const SpotMap& spot, const Inset& inset) {
  if (weight_is_known()) return add_point(std::accumulate(mass.begin(), mass.end(), 0.0), legs_.previous);
  if (legs_.weight == SpotWeight::kTable) {
    running_ += table_sum(mass, spot);
  } else if (legs_.weight == SpotWeight::kCorridor) {
    cumulative_.assign(mass);
    for (Barriers* side : {&lower_, &upper_}) {
      for (std::size_t i = 0; i < side->levels.size(); ++i) {
        if (side->until[i] < node_) continue;
        double x = spot.log_level(side->levels[i]);
        if (inset && std::isfinite(x)) x += side == &lower_ ? inset(x, true) : -inset(x, false);
        side->running[i] += cumulative_.at(grid_.position(x));
      }
    }
  } else {
    double sum = 0;
    for (std::size_t i = 0; i < mass.size(); ++i) {
      const double s = legs_.weight == SpotWeight::kNone ? 1 : spot(grid_.growth[i]);
      sum += mass[i] * (legs_.weight == SpotWeight::kSpotSquared ? s * s : s);
    }
    running_ += sum;
  }
}

void Tally::add_point(double mass, double spot) {
  if (weight_is_known()) spot = legs_.previous;
  if (legs_.weight == SpotWeight::kCorridor) {
    for (std::size_t i = 0; i < lower_.levels.size(); ++i)
      lower_.running[i] += spot < lower_.levels[i] ? mass : 0;
    for (std::size_t i = 0; i < upper_.levels.size(); ++i)
      upper_.running[i] += spot <= upper_.levels[i] ? mass : 0;
  } else if (legs_.weight == SpotWeight::kTable) {
    const auto piece = static_cast<std::size_t>(
        std::upper_bound(legs_.points.begin(), legs_.points.end(), spot) - legs_.points.begin());
    running_ += mass * (legs_.levels[piece] + legs_.slopes[piece] * spot);
  } else {
    running_ += mass * (legs_.weight == SpotWeight::kNone   ? 1
                        : legs_.weight == SpotWeight::kSpot ? spot
                                                            : spot * spot);
  }
}

// Piece by piece from running integrals, so that kinks and steps between nodes cost no accuracy.
double Tally::table_sum(const std::vector<double>& mass, const SpotMap& spot) {
  for (std::size_t i = 0; i < mass.size(); ++i) scratch_[i] = mass[i] * spot(grid_.growth[i]);
  cumulative_.assign(mass);
  moment_.assign(scratch_);
  double sum = 0;
  double mass_below = 0;
  double moment_below = 0;
  for (std::size_t piece = 0; piece < legs_.levels.size(); ++piece) {
    const bool is_last = piece == legs_.points.size();
    const double end = is_last ? kInfinity : grid_.position(spot.log_level(legs_.points[piece]));
    const double mass_to_end = cumulative_.at(end);
    const double moment_to_end = moment_.at(end);
    sum += legs_.levels[piece] * (mass_to_end - mass_below) +
           legs_.slopes[piece] * (moment_to_end - moment_below);
    mass_below = mass_to_end;
    moment_below = moment_to_end;
  }
  return sum;
}

double Tally::running(std::size_t trade) const {
  if (legs_.weight != SpotWeight::kCorridor) return running_;
  return upper_.running[upper_.index[trade]] - lower_.running[lower_.index[trade]];
}

void Tally::close(std::size_t node) {
  if (node == 1) {
    // The first period has its own terms, so it stays out of the running sums.
    const bool gated = legs_.watches_both_ends() && !legs_.continuous;
    for (const std::size_t trade : starting_[0]) {
      const bool shut = gated && (legs_.previous < legs_.lower[trade] || legs_.previous > legs_.upper[trade]);
      sums_[trade] = shut ? 0 : running(trade);
    }
    running_ = 0;
    for (Barriers* side : {&lower_, &upper_}) std::fill(side->running.begin(), side->running.end(), 0.0);
  }
  for (const std::size_t trade : starting_[node]) sums_[trade] = -running(trade);
  for (const std::size_t trade : ending_[node]) sums_[trade] += running(trade);
  node_ = node + 1;
}

double ex_dividend(const Timeline& timeline, std::size_t node, double spot, double max_yield) {
  const double kept = spot * (1 - timeline.proportional[node]);
  // The lower bound only guards against rounding where spot sits on its floor.
  return std::max(kept - std::min(timeline.cash[node], max_yield * kept), 1e-15 * kept);
}

void add_dividend_jump(Tally& tally, const WeightedLegs& legs, const LogGrid& grid, const Timeline& timeline,
                       std::size_t node, std::vector<double> mass, double max_yield) {
  const SpotMap before = spot_before(timeline, node, timeline.time[node]);
  for (std::size_t i = 0; i < mass.size(); ++i) {
    const double spot = before(grid.growth[i]);
    const double ratio = ex_dividend(timeline, node, spot, max_yield) / spot;
    mass[i] *= std::pow(legs.simple_returns ? ratio - 1 : std::log(ratio), 2);
    if (legs.weight == SpotWeight::kSpot) mass[i] *= ratio;
  }
  if (legs.weight != SpotWeight::kCorridor || !legs.weighs_end()) return tally.add(mass, before);
  // Spot falls, so with both ends watched it is the level before that must be under the upper barrier.
  const SpotMap after = spot_at(timeline, node);
  tally.add(mass, after, [&](double x, bool is_lower) {
    return is_lower || !legs.watches_both_ends() ? 0 : x - before.log_level(after(std::exp(x)));
  });
}

}  // namespace quadvar
