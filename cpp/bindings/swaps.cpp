// The expected legs of swaps on variance, and their accrued parts.
#include <string>
#include <vector>

#include "bindings/binding.hpp"
#include "fourier/swap_legs.hpp"
#include "models/affine_moments.hpp"

namespace quadvar::bindings {
namespace {

template <class Choice>
Choice choose(const py::handle& word, std::initializer_list<const char*> words) {
  int position = 0;
  for (const char* known : words) {
    if (word.cast<std::string>() == known) return static_cast<Choice>(position);
    ++position;
  }
  throw InputError("'" + word.cast<std::string>() + "' is not known");
}

void check_ranges(Span<const std::int64_t> first, Span<const std::int64_t> last, std::int64_t shortest,
                  std::size_t end) {
  for (std::size_t i = 0; i < first.size(); ++i) {
    if (first[i] < 0 || last[i] < first[i] + shortest || static_cast<std::size_t>(last[i]) > end) {
      throw InputError("a trade's nodes lie outside its timeline");
    }
  }
}

// `source` is a Legs. `pieces` has the rows lower, upper, level and slope.
py::tuple expected_legs(const ModelHandle& model, const py::object& source, bool of_weights, double previous,
                        double base, const Doubles& pieces, double previous_weight, const Doubles& breaks,
                        const Doubles& absolute, double relative, int threads) {
  const auto table = source.attr("timeline").attr("table").cast<Doubles>();
  const auto first = source.attr("first").cast<Integers>();
  const auto last = source.attr("last").cast<Integers>();
  const auto reference = source.attr("reference").cast<Doubles>();
  const auto lower = source.attr("lower").cast<Doubles>();
  const auto upper = source.attr("upper").cast<Doubles>();
  const std::size_t n = first.size();
  std::vector<swaps::Piece> weight;
  const Span<const double> rows = view(pieces);
  for (std::size_t i = 0, count = rows.size() / 4; i < count; ++i) {
    weight.push_back({rows[i], rows[count + i], rows[2 * count + i], rows[3 * count + i]});
  }
  const swaps::Legs legs{
      view_timeline(table),
      view(first),
      view(last, n),
      view(reference, n),
      view(lower, n),
      view(upper, n),
      previous,
      base,
      source.attr("continuous").cast<bool>(),
      source.attr("adjust_dividends").cast<bool>(),
      of_weights ? Square::kOne : choose<Square>(source.attr("returns"), {"", "log", "simple"}),
      choose<swaps::Weighting>(source.attr("weight"), {"none", "gamma", "arithmetic", "corridor", "table"}),
      choose<swaps::Monitor>(source.attr("monitor"), {"previous", "current", "both"}),
      weight,
      previous_weight,
      view(breaks)};
  check_ranges(legs.first, legs.last, 1, legs.timeline.steps());

  const Output value(n);
  const Output error(n);
  {
    const Unlocked unlocked;
    std::vector<Estimate> found(n);
    swaps::expected_legs(*model, legs, {view(absolute, n), relative}, threads, found);
    for (std::size_t i = 0; i < n; ++i) {
      value.span[i] = found[i].value;
      error.span[i] = found[i].error;
    }
  }
  return py::make_tuple(value.array, error.array);
}

// E[(X_end - X_start + drift)^2]
py::tuple squared_moves(const ModelHandle& model, const Doubles& start, const Doubles& end,
                        const Doubles& drift) {
  const std::size_t n = start.size();
  const Span<const double> ends = view(end, n);
  const Span<const double> drifts = view(drift, n);
  const Output value(n);
  const swaps::Source source(*model);
  {
    const Unlocked unlocked;
    for (std::size_t i = 0; i < n; ++i) {
      check_interrupt();
      const swaps::Terms one{
          swaps::TermKind::kReturn, Square::kLog, {{{0, view(start)[i], ends[i], drifts[i]}}}};
      value.span[i] = source.moments(one, Square::kLog, 0, 0)[0];
    }
  }
  return py::make_tuple(value.array, source.relative_error());
}

// It takes well under a microsecond, so it keeps the GIL.
double one_equal_period_leg(const ModelHandle& model, double start, double end, std::int64_t periods,
                            double growth) {
  return equal_period_squares(model->require<Affine>().law(), start, end, periods, growth);
}

Doubles equal_period_legs(const ModelHandle& model, const Doubles& start, const Doubles& end,
                          const Integers& periods, double growth) {
  const std::size_t n = start.size();
  const Span<const double> ends = view(end, n);
  const Span<const std::int64_t> counts = view(periods, n);
  const Output out(n);
  {
    const Unlocked unlocked;
    for (std::size_t i = 0; i < n; ++i) {
      out.span[i] = one_equal_period_leg(model, view(start)[i], ends[i], counts[i], growth);
    }
  }
  return out.array;
}

Doubles sum_inside(const Doubles& terms, const Doubles& least, const Doubles& greatest, const Integers& first,
                   const Integers& last, const Doubles& lower, const Doubles& upper) {
  const std::size_t days = terms.size();
  const std::size_t n = first.size();
  check_ranges(view(first), view(last, n), 0, days);
  const Output out(n);
  {
    const Unlocked unlocked;
    swaps::sum_inside(view(terms), view(least, days), view(greatest, days), view(first), view(last),
                      view(lower, n), view(upper, n), out.span);
  }
  return out.array;
}

}  // namespace

QV_BINDINGS(swaps, module) {
  name_capability("squared_returns", swaps::Source::accepts);
  module.def("expected_legs", expected_legs);
  module.def("squared_moves", squared_moves);
  module.def("equal_period_leg", one_equal_period_leg);
  module.def("equal_period_legs", equal_period_legs);
  module.def("sum_inside", sum_inside);
}

}  // namespace quadvar::bindings
