// Calls, puts and capped claims on a variance, or on its root, for a batch of trades.
#pragma once

#include <cstdint>

#include "models/future_variance.hpp"
#include "models/model.hpp"
#include "models/timeline.hpp"

namespace quadvar {

// With U = shift + scale Y, or its root, a claim pays (U - level)^+ if `side` is 1, (level - U)^+ if it is
// -1, and min(U, level) if it is 0. Arrays have one value a trade. Nothing is discounted.
struct VarianceClaims {
  bool root = false;
  Span<const double> side;
  Span<const double> level;  // may be infinite if `side` is 0
  Span<const double> shift;
  Span<const double> scale;
  Span<const double> tolerance;  // absolute; the caller checks the errors
  Span<double> value;            // infinite if the mean of Y is
  Span<double> error;
};

// Each function below returns false if the model cannot give the law of Y. Windows are in model time.

// Y = QV_end - QV_start, less `multiple` times what it will be expected to be at `start`.
bool expect_on_variation(const Model& model, Span<const double> start, Span<const double> end,
                         Span<const double> multiple, const VarianceClaims& claims, int threads);

// Y is the window's variance as it will be expected at `start`.
bool expect_on_implied_variance(const Model& model, Span<const double> start, Span<const double> end,
                                VarianceMeasure measure, const VarianceClaims& claims, int threads);

// Y is the sum of squared log returns from node `first` to node `last`, of which `head_start` has happened.
bool expect_on_squared_returns(const Model& model, const Timeline& timeline, Span<const std::int64_t> first,
                               Span<const std::int64_t> last, Span<const double> head_start,
                               bool adjust_dividends, const VarianceClaims& claims, int threads);

}  // namespace quadvar
