// What the 3/2 model's capabilities are made of, one group a file. The law outlives all that is returned.
#pragma once

#include <memory>

#include "models/future_variance.hpp"
#include "models/path_model.hpp"
#include "models/squared_returns.hpp"
#include "models/three_halves/law.hpp"
#include "models/timerlets.hpp"

namespace quadvar::QV_ISA::three_halves {

// step.simd.cpp
std::unique_ptr<Stepper> stepper(const ThreeHalvesLaw& law, const StepGrid& grid);

// timerlets.simd.cpp
std::unique_ptr<TimerClock> timer_clock(const ThreeHalvesLaw& law, double start);

// squares.simd.cpp
void expected_squares(const ThreeHalvesLaw& law, Span<const Period> periods, Square square,
                      const Exponents& exponents, Span<Complex> out);
void expected_rates(const ThreeHalvesLaw& law, Span<const Period> periods, Span<const Complex> phi,
                    Span<Complex> out);

// future.simd.cpp
LawPtr implied_variance_law(const ThreeHalvesLaw& law, double start, double end);
LawPtr forward_variation_law(const ThreeHalvesLaw& law, double start, double end);
StateReader implied_variance_reader(const ThreeHalvesLaw& law, double start, double end);

}  // namespace quadvar::QV_ISA::three_halves
