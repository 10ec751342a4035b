// Fits a surface without arbitrage to quotes: penalised splines, all expiries at once.
#pragma once

#include <vector>

#include "smile/surface.hpp"

namespace quadvar {

// One expiry's quotes in total variance, by increasing k. Each allows w within `spread` of `variance`.
struct SmileQuotes {
  double time = 0;
  Span<const double> k;
  Span<const double> variance;
  Span<const double> spread;
};

// The log contract at `time`, which is not after the last expiry, is to be worth `variance`.
struct VariancePin {
  double time = 0;
  double variance = 0;
};

struct FitOptions {
  double smoothing = 1;
  double wings[2] = {1, 1};  // left and right: what the rise of w beyond the last quote is multiplied by
  std::vector<VariancePin> pins;
};

// Throws AccuracyError if it cannot remove all arbitrage.
Surface fit_surface(const std::vector<SmileQuotes>& quotes, const FitOptions& options);

}  // namespace quadvar
