// Weighs variance, or time, by the level of spot at which it accrues, and sums it over each trade's nodes.
//
// An engine hands over measures on its grid, period by period. A trade's leg is then a difference of running
// sums, so all trades on a timeline share one pass.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "smile/log_grid.hpp"

namespace quadvar {

enum class SpotWeight { kNone, kSpot, kSpotSquared, kCorridor, kTable };
enum class Monitor { kPrevious, kCurrent, kBoth };

// The sum over nodes first + 1 to last of w r^2, or of w alone, as in Python's Legs.
struct WeightedLegs {
  bool squares = true;
  bool continuous = false;
  bool simple_returns = false;
  bool adjust_dividends = false;
  SpotWeight weight = SpotWeight::kNone;
  Monitor monitor = Monitor::kPrevious;
  double previous = 0;        // the spot that weighs the return in progress
  double base = 0;            // the spot that it runs from
  std::size_t reference = 0;  // if positive, spot is weighed relative to its level at this node
  Span<const double> points, levels, slopes;  // the table is levels[i] + slopes[i] S up to points[i]
  Span<const std::int64_t> first, last;
  Span<const double> lower, upper;

  std::size_t steps() const;

  bool watches_both_ends() const { return weight == SpotWeight::kCorridor && monitor == Monitor::kBoth; }

  // Whether a return's weight is read at its end.
  bool weighs_end() const {
    return weight == SpotWeight::kSpot || (weight == SpotWeight::kCorridor && monitor != Monitor::kPrevious);
  }
};

class Tally {
 public:
  Tally(const WeightedLegs& legs, const LogGrid& grid);

  // How far a lower or an upper barrier at x moves into the corridor.
  using Inset = std::function<double(double x, bool is_lower)>;

  void add(const std::vector<double>& mass, const SpotMap& spot, const Inset& inset = nullptr);
  void add_point(double mass, double spot);

  // Ends the period up to `node`. Periods come in order, from 1.
  void close(std::size_t node);

  const std::vector<double>& sums() const { return sums_; }

 private:
  // Distinct barriers, each with the running sum below it.
  struct Barriers {
    explicit Barriers(Span<const double> of_trade, Span<const std::int64_t> last);
    std::vector<double> levels;
    std::vector<double> running;
    std::vector<std::size_t> until;  // the last node at which a trade needs it
    std::vector<std::size_t> index;  // by trade
  };

  bool weight_is_known() const;
  double running(std::size_t trade) const;
  double table_sum(const std::vector<double>& mass, const SpotMap& spot);

  const WeightedLegs& legs_;
  const LogGrid& grid_;
  std::size_t node_ = 1;
  double running_ = 0;
  Barriers lower_, upper_;
  std::vector<std::vector<std::size_t>> starting_, ending_;  // trades by node
  Cumulative cumulative_, moment_;
  std::vector<double> scratch_;
  std::vector<double> sums_;
};

// Adds the squared jump of spot as the dividends of `node` go ex, Bergomi (5.51), where `mass` is the law of
// x just before. No cash dividend takes more than `max_yield` of spot.
void add_dividend_jump(Tally& tally, const WeightedLegs& legs, const LogGrid& grid, const Timeline& timeline,
                       std::size_t node, std::vector<double> mass, double max_yield);

// What is left of `spot` once the dividends of `node` have gone ex.
double ex_dividend(const Timeline& timeline, std::size_t node, double spot, double max_yield);

inline bool pays_dividend(const Timeline& timeline, std::size_t node) {
  return timeline.cash[node] > 0 || timeline.proportional[node] > 0;
}

}  // namespace quadvar
