#include "smile/replication.hpp"

#include <cmath>
#include <numeric>

#include "numerics/constants.hpp"
#include "numerics/threads.hpp"

namespace quadvar {
namespace {

using Vector = std::vector<double>;

class Replicator {
 public:
  Replicator(const Surface& surface, const Timeline& timeline, const WeightedLegs& legs, int level)
      : surface_(surface),
        timeline_(timeline),
        legs_(legs),
        level_(level),
        grid_(surface, timeline.time[1], level),
        on_grid_(surface, grid_),
        tally_(legs, grid_),
        w_(grid_.size()),
        g_(w_),
        strip_(w_),
        mass_(w_) {}

  Vector run() {
    if (legs_.squares && !legs_.continuous) add_move_so_far();
    for (std::size_t node = 1, steps = legs_.steps(); node <= steps; ++node) {
      check_interrupt();
      add_period(node);
      if (legs_.squares && !legs_.adjust_dividends && pays_dividend(timeline_, node)) {
        fill_law(timeline_.time[node]);
        add_dividend_jump(tally_, legs_, grid_, timeline_, node, mass_, 1);
      }
      tally_.close(node);
    }
    return tally_.sums();
  }

 private:
  void add_move_so_far() {
    const double spot = spot_at(timeline_, 0)(1);
    const double move = legs_.simple_returns ? spot / legs_.base - 1 : std::log(spot / legs_.base);
    tally_.add_point(move * move, legs_.weighs_end() ? spot : legs_.base);
  }

  void add_period(std::size_t node) {
    const double start = timeline_.time[node - 1];
    const double end = timeline_.time[node];
    const bool plain = legs_.weight == SpotWeight::kNone && timeline_.floor[node - 1] == 0 && end > start;
    const Vector times =
        plain ? Vector{start, end}
              : substeps(surface_, start, end, timeline_.clock[node - 1], timeline_.clock[node], level_);
    const double period_weight = legs_.continuous ? timeline_.clock[node] - timeline_.clock[node - 1] : 1;
    for (std::size_t step = 1; step < times.size(); ++step) {
      const double middle = 0.5 * (times[step - 1] + times[step]);
      const SpotMap spot = spot_before(timeline_, node, middle);
      if (legs_.squares) {
        fill_calendar_spreads(times[step], spot);
      } else {
        fill_law(middle);
        for (double& mass : mass_) mass *= period_weight * (times[step] - times[step - 1]) / (end - start);
      }
      tally_.add(mass_, spot, crossing_inset(node, middle));
    }
  }

  // A corridor that needs both closes inside loses the returns that cross a barrier. To leading order that is
  // a move of the barrier by sqrt(2 / pi) of a period's deviation for variance, and by half as much for time.
  Tally::Inset crossing_inset(std::size_t node, double t) const {
    if (!legs_.watches_both_ends() || legs_.continuous || node == 1) return nullptr;
    const double length = timeline_.time[node] - timeline_.time[node - 1];
    const double factor = (legs_.squares ? 2 : 1) * std::sqrt(length) / kSqrt2Pi;
    return [this, t, factor](double x, bool /*is_lower*/) {
      return factor * std::sqrt(surface_.local_variance(t, x));
    };
  }

  void fill_calendar_spreads(double t, const SpotMap& spot) {
    on_grid_.shape(t, w_, nullptr);
    QV_DISPATCH(strip_densities)(grid_.growth, w_, g_);
    // The strip has a kink at the money, whose effect on the trapezoidal rule is known.
    g_[grid_.centre()] -= grid_.width[grid_.centre()] / 6;
    for (std::size_t i = 0; i < mass_.size(); ++i) mass_[i] = (g_[i] - strip_[i]) * grid_.width[i];
    strip_.swap(g_);
    if (spot.floor == 0) return;
    for (std::size_t i = 0; i < mass_.size(); ++i) {
      const double risky = spot.forward * grid_.growth[i] / spot(grid_.growth[i]);
      mass_[i] *= risky * risky;
    }
  }

  void fill_law(double t) {
    on_grid_.shape(std::max(t, 1e-300), w_, &g_);
    QV_DISPATCH(black_densities)(grid_.x, w_, mass_);
    for (std::size_t i = 0; i < mass_.size(); ++i) mass_[i] *= g_[i] * grid_.width[i];
    // In the first moments the law is narrower than the grid.
    const double total = std::accumulate(mass_.begin(), mass_.end(), 0.0);
    for (double& mass : mass_) mass /= total;
  }

  const Surface& surface_;
  const Timeline& timeline_;
  const WeightedLegs& legs_;
  int level_;
  LogGrid grid_;
  GridSurface on_grid_;
  Tally tally_;
  Vector w_, g_, strip_, mass_;
};

}  // namespace

Vector replicate(const Surface& surface, const Timeline& timeline, const WeightedLegs& legs, int level) {
  return Replicator(surface, timeline, legs, level).run();
}

}  // namespace quadvar
