// Straight lines in time across a long gap between expiries would misprice a swap that ends inside it by a
// tenth of a point. Extra smiles make them follow a monotone cubic instead.
#pragma once

#include "smile/surface.hpp"

namespace quadvar {

// A period stays as it is if it holds one of `fixed_times`, or if the extra smiles would bring g below
// `least_density` or cause calendar arbitrage.
Surface divide_long_periods(const Surface& surface, Span<const double> fixed_times, double least_density);

}  // namespace quadvar
