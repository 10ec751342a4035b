// A strip of strikes from a timer's spectrum.
#include <cmath>

#include "fourier/timer_spectrum.hpp"
#include "numerics/complex.hpp"
#include "numerics/normal.hpp"

namespace quadvar::QV_ISA {

void spectrum_prices(const TimerSpectrum& spectrum, Span<const double> strike, Span<const double> sign,
                     Span<double> value, Span<double> error) {
  const double deviation = std::sqrt(spectrum.variance);
  const double log_forward = std::log(spectrum.share / spectrum.bond);
  const double half_period = kPi / spectrum.step;
  for (std::size_t i = 0; i < strike.size(); i += kLanes) {
    const Vec level = max(load(strike, i), Vec(1e-300));
    const Vec side = load(sign, i);
    const Vec k = log(level);
    const Vec bond = level * spectrum.bond;
    const Vec d1 = (log_forward - k) * (1 / deviation) + 0.5 * deviation;
    const Vec received = spectrum.share * normal_cdf(side * d1);
    const Vec paid = bond * normal_cdf(side * (d1 - deviation));

    const CVec turn = cis(-spectrum.step * k);
    CVec sum(0.0);
    for (std::size_t n = spectrum.terms.size(); n-- > 0;) sum = fma(sum, turn, CVec(spectrum.terms[n]));
    const Mask inside = abs(k - spectrum.centre) <= half_period;
    const Vec root = exp(0.5 * min(k, Vec(spectrum.centre + half_period)));
    const Vec price = side * (received - paid) - select(inside, root * sum.re, Vec(0.0));

    const Vec intrinsic = max(side * (spectrum.share - bond), Vec(0.0));
    store(min(max(price, intrinsic), select(side > 0.0, Vec(spectrum.share), bond)), value, i);
    const Vec capped = min(level, Vec(1.0));
    const Vec ends = select(side > 0.0, spectrum.share_error + capped * spectrum.bond_error,
                            level * spectrum.bond_error + capped * spectrum.share_error);
    store(root * spectrum.error + ends + 4 * kEpsilon * (received + paid), error, i);
  }
}

}  // namespace quadvar::QV_ISA
