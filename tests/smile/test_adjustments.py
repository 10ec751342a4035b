"""The figures are the worked examples of Bergomi's chapter 5."""

import numpy as np
import pytest
from scipy.integrate import quad

import quadvar as qv
from quadvar.analytics import adjustments


def test_worked_numbers():
    assert adjustments.skew_adjusted_vol(vol=0.2, skew=-0.2, expiry=1.0) == pytest.approx(0.2 * 1.04)
    assert adjustments.implied_return_skewness(skew=-0.2, expiry=1.0) == pytest.approx(-19, abs=0.1)
    assert adjustments.skewness_adjusted_vol(vol=0.2, skewness=-1) / 0.2 - 1 == pytest.approx(0.002, abs=2e-4)
    reserve = adjustments.stress_reserve(jump_intensity=12, jump=-0.05)
    assert np.sqrt(0.04 + reserve) - 0.2 == pytest.approx(0.0013, abs=5e-5)
    assert reserve == pytest.approx(adjustments.jump_gap(jump_intensity=12, jump_mean=np.log(0.95)))
    rates = {"rate_vol": 5e-4 * np.sqrt(252), "correlation": 0.5}
    assert adjustments.rate_adjusted_vol(vol=0.25, expiry=5.0, **rates) == pytest.approx(0.24, abs=1e-3)


@pytest.mark.parametrize("rate_vol", [0.01, {1.0: 0.004, 8.0: 0.012, 3.0: 0.01}])
def test_the_adjusted_spot_volatility_gives_back_the_forwards(rate_vol):
    expiry = np.array([0.5, 5.0, 12.0])
    sigma = adjustments.rate_adjusted_vol(vol=0.25, expiry=expiry, rate_vol=rate_vol, correlation=-0.4)

    def forward_variance(tau, spot_vol):
        bond = tau * (rate_vol if rate_vol == 0.01 else np.interp(tau, [1, 3, 8], [0.004, 0.01, 0.012]))
        return spot_vol**2 - 0.8 * spot_vol * bond + bond**2

    for years, vol in zip(expiry, sigma, strict=True):
        assert quad(forward_variance, 0, years, args=(vol,))[0] / years == pytest.approx(0.0625, rel=1e-7)
    with pytest.raises(qv.InputError, match="rate_vol"):
        adjustments.rate_adjusted_vol(vol=0.02, expiry=30.0, rate_vol=rate_vol, correlation=0.0)


def test_the_reserve_is_fitted_to_quotes_and_applies_in_pricing(skewed, market):
    reserve = adjustments.stress_reserve(jump_intensity=6, jump=-0.08)
    swaps = qv.VarianceSwap(expiry=[0.5, 2.0])
    quoted = qv.fair_strike(swaps, market.replace(variance_reserve=reserve), skewed).value
    assert quoted**2 - qv.fair_strike(swaps, market, skewed).value ** 2 == pytest.approx(reserve)
    fit = adjustments.fit_stress_reserve({0.5: quoted[0], 2.0: quoted[1]}, market, skewed, jump=-0.08)
    assert [fit.jump_intensity, *fit.jump_intensities] == pytest.approx([6, 6, 6])


def test_the_realized_ratio_follows_the_third_moment():
    r = np.array([0.004, 0.004, 0.003, -0.011] * 5)
    closes = 100 * np.exp(np.cumsum(np.append(0, r)))
    expected = -np.mean(r**3) / (6 * np.mean(r**2))  # (5.38)
    assert adjustments.realized_ratio(closes) == pytest.approx(expected, rel=0.01)
    assert adjustments.realized_ratio(closes, window=4) == pytest.approx([expected] * 17, rel=0.01)


def test_the_realized_ratio_peaks_with_the_crash_of_1987(data):
    closes = qv.read_closes(data / "closes" / "spx_yahoo.csv")
    recent = closes["1985":]
    assert adjustments.realized_ratio(recent, window=252).max() == pytest.approx(0.025, abs=0.001)


def test_a_return_across_a_barrier():
    """The hedge earns the squared return less the squared overshoot on the way out, and that on the way in."""
    mismatch = adjustments.barrier_crossing_mismatch
    assert mismatch([99.9, 100.2], upper=100) == pytest.approx(0.002**2, rel=0.01)
    assert mismatch([100.1, 99.8], upper=100) == pytest.approx(-(0.002**2), rel=0.01)
    assert mismatch([100.1, 99.8], lower=100, monitor="both") == pytest.approx(0.002**2 - 0.003**2, rel=0.01)
    assert mismatch([95, 99, 96], lower=90, upper=100) == 0
    assert mismatch([105, 109, 101], lower=90, upper=100) == pytest.approx(0, abs=1e-14)


def test_cumulants_give_the_smile_of_small_jumps():
    intensity, jump, expiry = 2.0, -0.02, 0.5
    model = qv.Merton(vol=0.2, jump_intensity=intensity, jump_mean=jump, jump_std=0.0)
    vol = np.sqrt(
        model.expected_variance(expiry) / expiry
        - adjustments.jump_gap(jump_intensity=intensity, jump_mean=jump)
    )
    terms = {"expiry": expiry, "vol": vol, "cumulants": [intensity * expiry * jump**n for n in (3, 4, 5, 6)]}
    k = np.linspace(-0.25, 0.25, 5)
    price = qv.price(qv.EuropeanOption(strike=np.exp(k), expiry=expiry), qv.Market(spot=1.0), model).value
    exact = qv.implied_vol(price=price, forward=1.0, strike=np.exp(k), expiry=expiry)
    assert adjustments.cumulant_smile(log_moneyness=k, **terms) == pytest.approx(
        exact, abs=0.005 * np.ptp(exact)
    )
    left, right = adjustments.cumulant_smile(log_moneyness=[-1e-4, 1e-4], **terms)
    assert adjustments.cumulant_skew(**terms) == pytest.approx((right - left) / 2e-4, rel=1e-6)


def test_skew_from_skewness_and_kurtosis():
    vol, expiry = np.array([0.1, 0.3]), 2.0
    for one in vol:
        deviation = one * np.sqrt(expiry)
        general = adjustments.cumulant_skew(
            expiry=expiry, vol=one, cumulants=[-0.6 * deviation**3, 1.5 * deviation**4]
        )
        assert adjustments.moment_skew(expiry=expiry, vol=one, skewness=-0.6, kurtosis=1.5) == pytest.approx(
            general
        )
    assert adjustments.moment_skew(expiry=4.0, vol=vol, skewness=-0.6) == pytest.approx([-0.05, -0.05])
