// The timerlets of the affine two-factor model.
#pragma once

#include "models/timerlets.hpp"
#include "models/two_factor.hpp"

namespace quadvar::QV_ISA {

std::unique_ptr<TimerClock> two_factor_clock(const TwoFactorLaws& laws, double start);

}  // namespace quadvar::QV_ISA
