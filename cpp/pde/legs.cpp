// Bergomi's backward equation (5.49) serves one trade. Its adjoint, the forward equation for the law of spot,
// gives the same numbers for every maturity and weight at once: U(0, S) is the source term summed against it.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "numerics/threads.hpp"
#include "pde/diffusion.hpp"
#include "pde/local_volatility.hpp"

namespace quadvar {
namespace {

using Vector = std::vector<double>;

// Quadratic interpolation around the nearest node.
struct Neighbours {
  Neighbours(const LogGrid& grid, double x) {
    x = std::clamp(x, grid.x.front(), grid.x.back());
    const double nearest =
        std::clamp(std::round(grid.position(x)), 1.0, static_cast<double>(grid.size() - 2));
    first = static_cast<std::size_t>(nearest) - 1;
    for (std::size_t i = 0; i < 3; ++i) {
      const double own = grid.x[first + i];
      const double a = grid.x[first + (i + 1) % 3];
      const double b = grid.x[first + (i + 2) % 3];
      weights[i] = (x - a) * (x - b) / ((own - a) * (own - b));
    }
  }
  std::size_t first;
  double weights[3];
};

class LegSolver {
 public:
  LegSolver(const LocalVolatility& model, const Timeline& timeline, const WeightedLegs& legs, int level)
      : model_(model),
        timeline_(timeline),
        legs_(legs),
        level_(level),
        grid_(model.surface(), timeline.time[1], level),
        on_grid_(model.surface(), grid_),
        generator_(grid_),
        tally_(legs, grid_),
        law_(grid_.size(), 0.0),
        variance_(law_),
        mass_(law_) {
    law_[grid_.centre()] = 1;
  }

  Vector run() {
    for (std::size_t node = 1, steps = legs_.steps(); node <= steps; ++node) {
      const Vector opening = counted_law(node - 1);
      diffuse(node);
      if (legs_.continuous && legs_.squares && !legs_.adjust_dividends && pays_dividend(timeline_, node)) {
        add_dividend_jump(tally_, legs_, grid_, timeline_, node, law_, model_.max_yield);
      }
      find_landings(node);
      if (!legs_.continuous && legs_.squares) add_squared_return(node, opening);
      land(law_, 1);
      if (!legs_.continuous && !legs_.squares) add_observation(node, opening);
      tally_.close(node);
      if (node == legs_.reference) divide_by_spot(node);
    }
    return tally_.sums();
  }

 private:
  // The part of the law at a node from which the next return can count.
  Vector counted_law(std::size_t node) const {
    Vector law = law_;
    if (!legs_.watches_both_ends() || legs_.continuous || node == 0) return law;
    const auto below = [&](double barrier) {
      return Cumulative::shares(law.size(), grid_.position(spot_at(timeline_, node).log_level(barrier)));
    };
    const Vector lower = below(legs_.lower[0]);
    const Vector upper = below(legs_.upper[0]);
    for (std::size_t i = 0; i < law.size(); ++i) law[i] *= upper[i] - lower[i];
    return law;
  }

  void diffuse(std::size_t node) {
    const double start = timeline_.time[node - 1];
    const double end = timeline_.time[node];
    const double elapsed = timeline_.clock[node] - timeline_.clock[node - 1];
    const Vector times =
        substeps(model_.surface(), start, end, timeline_.clock[node - 1], timeline_.clock[node], level_);
    const bool accrues = legs_.continuous || (legs_.squares && model_.large_returns != 0);
    steps_.resize(legs_.continuous ? 1 : times.size() - 1);
    for (std::size_t i = 1; i < times.size(); ++i) {
      check_interrupt();
      const double length = times[i] - times[i - 1];
      const double middle = times[i] - 0.5 * length;
      on_grid_.local_variance(middle, variance_);
      DiffusionStep& step = steps_[legs_.continuous ? 0 : i - 1];
      step.prepare(generator_, variance_, length);
      if (accrues) mass_ = law_;
      step.forward(law_);
      if (accrues)
        accrue(spot_before(timeline_, node, middle),
               legs_.squares ? length : elapsed * length / (end - start));
    }
  }

  // The source term over one step, with the law at its start in mass_.
  void accrue(const SpotMap& spot, double length) {
    for (std::size_t i = 0; i < mass_.size(); ++i) {
      double rate = 1;
      if (legs_.squares) {
        const double risky = spot.floor == 0 ? 1 : spot.forward * grid_.growth[i] / spot(grid_.growth[i]);
        const double variance = variance_[i] * risky * risky;
        rate = legs_.continuous ? variance : 0;
        if (model_.large_returns != 0) rate += model_.large_returns / 3 * variance * std::sqrt(variance);
      }
      mass_[i] = 0.5 * (mass_[i] + law_[i]) * rate * length;
    }
    tally_.add(mass_, spot);
  }

  // Where its cap cuts a dividend, spot stays above what the floor allows for, so x jumps up. That happens at
  // the lowest nodes, and landings_ holds the new x of each.
  void find_landings(std::size_t node) {
    landings_.clear();
    if (model_.max_yield >= 1) return;
    const SpotMap before = spot_before(timeline_, node, timeline_.time[node]);
    const SpotMap after = spot_at(timeline_, node);
    for (const double growth : grid_.growth) {
      const double cut =
          timeline_.cash[node] - model_.max_yield * before(growth) * (1 - timeline_.proportional[node]);
      if (cut <= 0) break;
      landings_.emplace_back(grid_, std::log(growth + cut / after.forward));
    }
  }

  // Moves `count` interleaved measures to their landings.
  void land(Vector& masses, std::size_t count) const {
    const Vector moving(masses.begin(),
                        masses.begin() + static_cast<std::ptrdiff_t>(count * landings_.size()));
    std::fill_n(masses.begin(), moving.size(), 0.0);
    for (std::size_t i = 0; i < moving.size(); ++i) {
      const Neighbours& to = landings_[i / count];
      for (std::size_t j = 0; j < 3; ++j)
        masses[count * (to.first + j) + i % count] += to.weights[j] * moving[i];
    }
  }

  // The spot that the return up to `node` is measured from.
  double base(std::size_t node, double spot) const {
    if (node == 1) spot = legs_.base;
    return legs_.adjust_dividends ? ex_dividend(timeline_, node, spot, model_.max_yield) : spot;
  }

  // A squared return is (scale u + shift)^2. The end sets u, which is S / F or its logarithm, and the start
  // sets scale and shift. So three moments of u, carried across the period, give its expectation exactly.
  void add_squared_return(std::size_t node, const Vector& opening) {
    const SpotMap start = spot_at(timeline_, node - 1);
    const SpotMap end = spot_at(timeline_, node);
    const std::size_t n = grid_.size();
    const bool bare = start.floor == 0 && node > 1 && !legs_.simple_returns;
    const double bare_shift = bare ? std::log(end.forward / base(node, start.forward)) : 0;
    Triples factors(n);
    Triples powers(n);
    for (std::size_t i = 0; i < n; ++i) {
      const double spot = start(grid_.growth[i]);
      const double ratio = end.forward / base(node, spot);
      const double scale = legs_.simple_returns ? ratio : 1;
      const double shift = legs_.simple_returns ? -1 : bare ? bare_shift - grid_.x[i] : std::log(ratio);
      // An arithmetic swap is weighed by the base, where the tally weighs by spot.
      const double mass = legs_.weight == SpotWeight::kSpotSquared
                              ? opening[i] * std::pow(base(node, spot) / spot, 2)
                              : opening[i];
      factors(i, 0) = mass * shift * shift;
      factors(i, 1) = mass * 2 * scale * shift;
      factors(i, 2) = mass * scale * scale;
      const double level = grid_.growth[i] + end.floor / end.forward;
      const double u = legs_.simple_returns ? level : end.floor == 0 ? grid_.x[i] : std::log(level);
      powers(i, 0) = 1;
      powers(i, 1) = u;
      powers(i, 2) = u * u;
    }
    if (legs_.weighs_end()) {
      for (const DiffusionStep& step : steps_) step.forward(factors);
      land(factors.data, 3);
    } else {
      Triples landed = powers;
      for (std::size_t i = 0; i < 3 * landings_.size(); ++i) {
        const Neighbours& to = landings_[i / 3];
        powers.data[i] = 0;
        for (std::size_t j = 0; j < 3; ++j) powers.data[i] += to.weights[j] * landed(to.first + j, i % 3);
      }
      for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) step->backward(powers);
    }
    for (std::size_t i = 0; i < n; ++i) {
      mass_[i] = factors(i, 0) * powers(i, 0) + factors(i, 1) * powers(i, 1) + factors(i, 2) * powers(i, 2);
    }
    tally_.add(mass_, legs_.weighs_end() ? end : start);
  }

  void add_observation(std::size_t node, const Vector& opening) {
    if (legs_.watches_both_ends()) {
      mass_ = opening;
      for (const DiffusionStep& step : steps_) step.forward(mass_);
      land(mass_, 1);
      return tally_.add(mass_, spot_at(timeline_, node));
    }
    if (legs_.weighs_end()) return tally_.add(law_, spot_at(timeline_, node));
    const SpotMap start = spot_at(timeline_, node - 1);
    mass_ = opening;
    if (legs_.weight == SpotWeight::kSpotSquared) {
      for (std::size_t i = 0; i < mass_.size(); ++i) {
        mass_[i] *= std::pow(base(node, start(grid_.growth[i])) / start(grid_.growth[i]), 2);
      }
    }
    tally_.add(mass_, start);
  }

  void divide_by_spot(std::size_t node) {
    const SpotMap spot = spot_at(timeline_, node);
    for (std::size_t i = 0; i < law_.size(); ++i) {
      law_[i] /= std::pow(spot(grid_.growth[i]), legs_.weight == SpotWeight::kSpot ? 1 : 2);
    }
  }

  const LocalVolatility& model_;
  const Timeline& timeline_;
  const WeightedLegs& legs_;
  int level_;
  LogGrid grid_;
  GridSurface on_grid_;
  Generator generator_;
  Tally tally_;
  Vector law_, variance_, mass_;
  std::vector<DiffusionStep> steps_;  // of the current period, if it ends in an observation
  std::vector<Neighbours> landings_;
};

}  // namespace

Vector solve_legs(const LocalVolatility& model, const Timeline& timeline, const WeightedLegs& legs,
                  int level) {
  return LegSolver(model, timeline, legs, level).run();
}

}  // namespace quadvar
