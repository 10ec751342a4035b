// The timerlets of an affine law.
#pragma once

#include <memory>

#include "models/affine.hpp"
#include "models/timerlets.hpp"
#include "numerics/dispatch.hpp"

namespace quadvar {

QV_KERNEL(std::unique_ptr<TimerClock> affine_timer_clock(const AffineLaw& law, double start))

}  // namespace quadvar
