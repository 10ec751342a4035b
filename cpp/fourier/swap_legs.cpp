// Terms are tabulated once for the nodes of a timeline, and each trade differences the running sums. The
// first return is kept apart: it starts from the last close rather than from spot.
#include "fourier/swap_legs.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <tuple>
#include <utility>

#include "fourier/swap_panels.hpp"
#include "numerics/threads.hpp"

namespace quadvar::swaps {
namespace {

using Rows = std::vector<std::size_t>;

// A trade that misses its tolerance is done again at the next level: by panels, where they apply.
constexpr int kLevels = 3;
constexpr double kAccuracy[kLevels] = {3e-10, 1e-13, 1e-15};
constexpr double kAccuracyOnBothCloses[kLevels] = {1e-7, 3e-10, 1e-11};
// The two Gauss rules whose difference is the error of an integral over time.
constexpr int kCoarseOrder = 11;
constexpr int kFineOrder = 14;
constexpr int kMaxDepth = 14;
constexpr double kShortestReversion = 0.02;  // in years; the first panel is no longer
constexpr std::size_t kTradesInTask = 64;

// The terms of one trade.
struct Reach {
  std::size_t row;
  std::size_t from;
  std::size_t to;
};

void add(Estimate& total, const Estimate& part, double sign = 1) {
  total.value += sign * part.value;
  total.error += part.error;
}

// Compensated, so that a difference is good to a few units in the last place of the larger sum.
std::vector<double> running_sums(const std::vector<double>& terms) {
  std::vector<double> sums = {0};
  double lost = 0;
  for (const double term : terms) {
    const double corrected = term - lost;
    const double sum = sums.back() + corrected;
    lost = (sum - sums.back()) - corrected;
    sums.push_back(sum);
  }
  return sums;
}

// Spot takes a time of about the squared distance to reach a barrier, and the first panel must be shorter.
int grading_depth(const Legs& legs, std::size_t row) {
  const Timeline& timeline = legs.timeline;
  const double start = timeline.time[static_cast<std::size_t>(legs.first[row])];
  const double span = timeline.time[static_cast<std::size_t>(legs.last[row])] - start;
  double shortest = std::min(span / 16, kShortestReversion);
  const auto reach = [&](double barrier) {
    const double distance = std::abs(barrier - timeline.log_forward[0]);
    if (distance > 1e-12) shortest = std::min(shortest, std::max(0.5 * distance * distance, start));
  };
  reach(std::log(legs.lower[row]));
  reach(std::log(legs.upper[row]));
  for (const Piece& piece : legs.table) reach(piece.lower);
  return span > 0 ? std::min(static_cast<int>(std::ceil(0.5 * std::log2(span / shortest))), kMaxDepth) : 0;
}

class Pass {
 public:
  Pass(const Source& source, const Legs& legs, int level, int threads, Span<Estimate> out)
      : source_(source), legs_(legs), timeline_(legs.timeline), level_(level), threads_(threads), out_(out) {}

  void discrete(const Rows& rows) const {
    std::vector<Reach> started;
    std::vector<Reach> later;
    std::size_t nodes = 0;
    for (const std::size_t row : rows) {
      const auto first = static_cast<std::size_t>(legs_.first[row]);
      const auto last = static_cast<std::size_t>(legs_.last[row]);
      if (first == 0) started.push_back({row, 0, 1});
      if (last > 1) later.push_back({row, std::max<std::size_t>(first, 1) - 1, last - 1});
      nodes = std::max(nodes, last);
    }
    Terms terms{TermKind::kReturn, legs_.square, {}};
    for (std::size_t node = 2; node <= nodes; ++node) {
      terms.items.push_back(return_term(timeline_, node, legs_.adjust_dividends));
    }
    if (!later.empty()) add_terms(terms, later, legs_.monitor);
    if (!started.empty()) add_first_return(started);
  }

  // The rows share their first and last nodes, and their depth.
  void continuous(const Rows& rows, int depth) const {
    const int cuts = 1 << (2 * level_);
    std::vector<double> coarse;
    add_instants(rows, {depth, cuts, kCoarseOrder});
    for (const std::size_t row : rows) coarse.push_back(std::exchange(out_[row], {}).value);
    add_instants(rows, {depth, cuts, kFineOrder});
    for (std::size_t i = 0; i < rows.size(); ++i)
      out_[rows[i]].error += std::abs(out_[rows[i]].value - coarse[i]);

    if (legs_.adjust_dividends || legs_.square == Square::kOne) return;
    for (auto node = legs_.first[rows[0]] + 1; node <= legs_.last[rows[0]]; ++node) {
      if (timeline_.proportional[static_cast<std::size_t>(node)] > 0)
        add_dividend(rows, static_cast<std::size_t>(node));
    }
  }

 private:
  static std::vector<Reach> whole(const Rows& rows, const Terms& terms) {
    std::vector<Reach> reaches;
    for (const std::size_t row : rows) reaches.push_back({row, 0, terms.items.size()});
    return reaches;
  }

  bool depends_on_level() const {
    return legs_.weighting == Weighting::kCorridor || legs_.weighting == Weighting::kTable;
  }

  Piece corridor(std::size_t row) const { return {std::log(legs_.lower[row]), std::log(legs_.upper[row])}; }

  void add_instants(const Rows& rows, const TimeRule& rule) const {
    const bool counts = legs_.square == Square::kOne;
    const auto first = static_cast<std::size_t>(legs_.first[rows[0]]);
    const auto last = static_cast<std::size_t>(legs_.last[rows[0]]);
    std::vector<double> breaks = source_.break_times(timeline_.time[first], timeline_.time[last]);
    breaks.insert(breaks.end(), legs_.breaks.begin(), legs_.breaks.end());
    Terms terms{counts ? TermKind::kReturn : TermKind::kDiffusion, legs_.square,
                instants(timeline_, first, last, counts, rule, breaks)};
    add_terms(terms, whole(rows, terms), Monitor::kPrevious);
    if (counts || !source_.has_jumps()) return;
    terms.kind = TermKind::kJumps;
    add_terms(terms, whole(rows, terms), legs_.monitor);
  }

  // The fall is certain, so a test after it is a test before it on another corridor.
  void add_dividend(const Rows& rows, std::size_t node) const {
    Terms terms{TermKind::kReturn, legs_.square, {dividend_term(timeline_, node)}};
    if (!depends_on_level()) return add_powers(terms, whole(rows, terms));
    const double fall = -terms.items[0].period.drift;
    add_series(terms, whole(rows, terms), Test::kStart, 1, [&](std::size_t row) {
      const Piece ends = corridor(row);
      return Piece{ends.lower + (legs_.monitor == Monitor::kPrevious ? 0 : fall),
                   ends.upper + (legs_.monitor == Monitor::kCurrent ? fall : 0)};
    });
  }

  void add_first_return(std::vector<Reach> reaches) const {
    Terms terms{TermKind::kReturn, legs_.square, {return_term(timeline_, 1, legs_.adjust_dividends)}};
    terms.items[0].period.drift += timeline_.log_forward[0] - std::log(legs_.base);
    if (!depends_on_level()) return add_powers(terms, reaches);
    if (legs_.monitor != Monitor::kCurrent) {
      const auto outside = [&](const Reach& reach) {
        return legs_.previous < legs_.lower[reach.row] || legs_.previous > legs_.upper[reach.row];
      };
      reaches.erase(std::remove_if(reaches.begin(), reaches.end(), outside), reaches.end());
    }
    if (legs_.monitor != Monitor::kPrevious) return add_terms(terms, reaches, Monitor::kCurrent);
    terms.items[0].weight = legs_.previous_weight;
    if (legs_.previous_weight != 0) add_powers(terms, reaches);
  }

  void add_terms(const Terms& terms, const std::vector<Reach>& reaches, Monitor monitor) const {
    if (!depends_on_level()) return add_powers(terms, reaches);
    const auto as_written = [&](std::size_t row) { return corridor(row); };
    if (monitor != Monitor::kBoth) {
      return add_series(terms, reaches, monitor == Monitor::kPrevious ? Test::kStart : Test::kEnd, 1,
                        as_written);
    }
    std::vector<Reach> below, above, between;
    std::map<double, std::vector<Reach>> by_gap;
    for (const Reach& reach : reaches) {
      const Piece ends = corridor(reach.row);
      (std::isfinite(ends.lower) ? above : below).push_back(reach);
      if (!std::isfinite(ends.upper - ends.lower)) continue;
      between.push_back(reach);
      by_gap[ends.upper - ends.lower].push_back(reach);
    }
    const auto from_lower = [&](std::size_t row) { return Piece{corridor(row).lower, kInfinity}; };
    const auto from_upper = [&](std::size_t row) { return Piece{corridor(row).upper, kInfinity}; };
    add_series(terms, below, Test::kGreatest, 1, as_written);
    add_series(terms, above, Test::kLeast, 1, from_lower);
    add_series(terms, between, Test::kGreatest, -1, from_upper);
    for (const auto& [gap, some] : by_gap) add_series(terms, some, Test::kLeap, 1, from_lower, gap);
  }

  void add_series(const Terms& terms, const std::vector<Reach>& reaches, Test test, double sign,
                  const std::function<Piece(std::size_t)>& piece_of, double gap = 0) const {
    if (reaches.empty()) return;
    const bool simple = test == Test::kStart || test == Test::kEnd;
    SeriesRequest request{
        test, gap, {(simple ? kAccuracy : kAccuracyOnBothCloses)[level_], std::exp2(level_)}, {}, threads_};
    for (const Reach& reach : reaches) request.marks.insert(request.marks.end(), {reach.from, reach.to});
    std::sort(request.marks.begin(), request.marks.end());
    request.marks.erase(std::unique(request.marks.begin(), request.marks.end()), request.marks.end());
    const bool by_panels = level_ > 0 && simple && legs_.weighting == Weighting::kCorridor;
    const auto series =
        (by_panels ? make_panel_series : QV_DISPATCH(make_swap_series))(source_, terms, request);
    const std::size_t share = by_panels ? 1 : kTradesInTask;
    parallel_for((reaches.size() + share - 1) / share, threads_, [&](std::size_t task) {
      for (std::size_t i = task * share; i < std::min((task + 1) * share, reaches.size()); ++i) {
        const auto [row, from, to] = reaches[i];
        const Piece piece = piece_of(row);
        const bool tabled = legs_.weighting == Weighting::kTable;
        add(out_[row], series->integrate(from, to, tabled ? legs_.table : Span<const Piece>(&piece, 1)),
            sign);
      }
    });
  }

  // Weights that are powers of spot. Trades that have not started measure it from their first node.
  void add_powers(const Terms& terms, const std::vector<Reach>& reaches) const {
    const double power = legs_.weighting == Weighting::kGamma        ? 1
                         : legs_.weighting == Weighting::kArithmetic ? 2
                                                                     : 0;
    std::map<std::size_t, std::vector<Reach>> by_origin;
    for (const Reach& reach : reaches) {
      by_origin[power > 0 ? static_cast<std::size_t>(legs_.first[reach.row]) : 0].push_back(reach);
    }
    for (const auto& [origin, group] : by_origin) {
      const std::size_t skipped = origin > 0 ? group[0].from : 0;
      std::size_t end = 0;
      for (const Reach& reach : group) end = std::max(end, reach.to);
      Terms part{terms.kind, terms.square, {terms.items.data() + skipped, terms.items.data() + end}};
      for (Term& term : part.items) {
        term.period.origin = timeline_.time[origin];
        const double level = power == 1 ? term.after : term.after - term.period.drift;
        if (power > 0) term.weight *= std::exp(power * (level - timeline_.log_forward[origin]));
      }
      const double psi = power == 1 ? 1 : 0;
      const std::vector<double> sums = running_sums(source_.moments(part, part.square, power, psi));
      // A simple return's square is what is left of three moments that are each about the size of its weight.
      const bool cancels = part.square == Square::kSimple && part.kind == TermKind::kReturn;
      const std::vector<double> weights =
          cancels ? running_sums(source_.moments(part, Square::kOne, power, psi)) : sums;
      for (const auto [row, from, to] : group) {
        const double start = std::exp(timeline_.log_forward[0]) / legs_.reference[row];
        const double scale = power > 0 && origin == 0 ? std::pow(start, power) : 1;
        const double all = sums[to - skipped];
        const double value = std::isfinite(all) ? all - sums[from - skipped] : kInfinity;
        const double error = source_.relative_error() * value + 8 * kEpsilon * weights[to - skipped];
        add(out_[row], {scale * value, scale * error});
      }
    }
  }

  const Source& source_;
  const Legs& legs_;
  const Timeline& timeline_;
  int level_;
  int threads_;
  Span<Estimate> out_;
};

}  // namespace

void expected_legs(const Model& model, const Legs& legs, const Tolerance& tolerance, int threads,
                   Span<Estimate> out) {
  const Source source(model);
  Rows rows(out.size());
  std::iota(rows.begin(), rows.end(), std::size_t{0});
  const bool refines =
      legs.continuous || legs.weighting == Weighting::kCorridor || legs.weighting == Weighting::kTable;
  for (int level = 0; level < (refines ? kLevels : 1) && !rows.empty(); ++level) {
    std::vector<Estimate> before(out.begin(), out.end());
    for (const std::size_t row : rows) out[row] = {};
    const Pass pass(source, legs, level, threads, out);
    if (legs.continuous) {
      std::map<std::tuple<std::int64_t, std::int64_t, int>, Rows> by_span;
      for (const std::size_t row : rows)
        by_span[{legs.first[row], legs.last[row], grading_depth(legs, row)}].push_back(row);
      for (const auto& [span, some] : by_span) pass.continuous(some, std::get<2>(span));
    } else {
      pass.discrete(rows);
    }
    const auto settled = [&](std::size_t row) {
      Estimate& found = out[row];
      const bool stalled = level > 0 && !(found.error < 0.5 * before[row].error);
      if (stalled && !(found.error < before[row].error)) found = before[row];
      return stalled || std::isinf(found.value) ||
             found.error <= std::max(tolerance.absolute[row], tolerance.relative * found.value);
    };
    rows.erase(std::remove_if(rows.begin(), rows.end(), settled), rows.end());
  }
  for (Estimate& found : out) {
    found =
        std::isnan(found.value) ? Estimate{0, kInfinity} : Estimate{std::max(found.value, 0.0), found.error};
  }
}

void sum_inside(Span<const double> terms, Span<const double> least, Span<const double> greatest,
                Span<const std::int64_t> first, Span<const std::int64_t> last, Span<const double> lower,
                Span<const double> upper, Span<double> out) {
  for (std::size_t row = 0; row < out.size(); ++row) {
    double sum = 0;
    for (auto j = static_cast<std::size_t>(first[row]); j < static_cast<std::size_t>(last[row]); ++j) {
      if (lower[row] <= least[j] && greatest[j] <= upper[row]) sum += terms[j];
    }
    out[row] = sum;
  }
}

}  // namespace quadvar::swaps
