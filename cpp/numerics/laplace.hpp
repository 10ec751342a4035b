// Inversion of a Laplace transform F by the trapezoid rule on a vertical line,
//
//   f(t) ~ (2 / P) Re sum over n >= 0 of w_n exp(s_n t) F(s_n),   s_n = (A + 2 pi i (n + 1/2)) / P,
//
// which adds the aliases (-e^{-A})^j f(t + j P). The terms decay slowly but turn by 2 pi t / P each, so
// weights w_n that fall smoothly from one to zero sum the tail.
#pragma once

#include <cstddef>
#include <vector>

#include "numerics/dispatch.hpp"

namespace quadvar {

// `plain` ones, then `falling` weights that follow the integral of exp(beta sqrt(1 - x^2)). Of terms that
// turn by at least 2 beta / falling each, they leave about e^{-beta}. Euler's binomial weights do as well
// only for terms that alternate, so these let one set of terms serve a range of t.
QV_KERNEL(std::vector<double> taper_weights(std::size_t plain, std::size_t falling, double beta))

}  // namespace quadvar
