// The expected floating legs of variance, gamma, arithmetic, corridor and weighted swaps, from transforms.
#pragma once

#include <cstdint>

#include "fourier/swap_series.hpp"

namespace quadvar::swaps {

enum class Weighting { kNone, kGamma, kArithmetic, kCorridor, kTable };
enum class Monitor { kPrevious, kCurrent, kBoth };

// Trades on one timeline, which has no cash dividends. python/quadvar/pricing/legs.py defines the fields.
struct Legs {
  Timeline timeline;
  Span<const std::int64_t> first;
  Span<const std::int64_t> last;
  Span<const double> reference;
  Span<const double> lower;
  Span<const double> upper;
  double previous = 0;
  double base = 0;
  bool continuous = false;
  bool adjust_dividends = false;
  Square square = Square::kLog;  // kOne sums the weights alone
  Weighting weighting = Weighting::kNone;
  Monitor monitor = Monitor::kPrevious;
  Span<const Piece> table;
  double previous_weight = 1;  // the table at `previous`
  Span<const double> breaks;   // model times at which a change of time has a kink
};

// An error is small enough if it is within either bound.
struct Tolerance {
  Span<const double> absolute;
  double relative = 0;
};

// A leg whose expectation does not exist is infinite. The caller checks the errors.
void expected_legs(const Model& model, const Legs& legs, const Tolerance& tolerance, int threads,
                   Span<Estimate> out);

// For each trade, the sum of terms[j] over first <= j < last for which lower <= least[j] and greatest[j] <=
// upper.
void sum_inside(Span<const double> terms, Span<const double> least, Span<const double> greatest,
                Span<const std::int64_t> first, Span<const std::int64_t> last, Span<const double> lower,
                Span<const double> upper, Span<double> out);

}  // namespace quadvar::swaps
