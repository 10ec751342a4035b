import numpy as np
import pytest
from scipy.linalg import expm

import quadvar as qv
from quadvar.analytics import realized

MARKET = qv.Market(spot=100.0, rate=0.03, dividend_yield=0.01)
HESTON = qv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)


def variance_of_variation(
    v0, kappa, theta, sigma, expiry, intensity=0.0, mean=0.0, deviation=0.0, eta=0.0, coupling=0.0
):
    """From the linear equations for E[1], E[v], Var v, Cov(v, QV) and Var QV."""
    u, weights = np.polynomial.laguerre.laggauss(6)
    centre = mean + coupling * eta * u
    fourth = weights @ (centre**4 + 6 * centre**2 * deviation**2 + 3 * deviation**4)
    mixed = weights @ (eta * u * (centre**2 + deviation**2))
    rates = [
        [0, 0, 0, 0, 0],
        [kappa * theta + intensity * eta, -kappa, 0, 0, 0],
        [2 * intensity * eta**2, sigma**2, -2 * kappa, 0, 0],
        [intensity * mixed, 0, 1, -kappa, 0],
        [intensity * fourth, 0, 0, 2, 0],
    ]
    return (expm(expiry * np.array(rates)) @ [1, v0, 0, 0, 0])[4] / expiry**2


@pytest.mark.parametrize("seed", range(30))
def test_moments_solve_the_moment_equations(seed):
    rng = np.random.default_rng(seed)
    v0, theta, kappa, expiry = np.exp(rng.uniform(np.log([1e-3, 1e-3, 0.1, 0.003]), np.log([1, 1, 30, 30])))
    terms = {"v0": v0, "kappa": kappa, "theta": theta, "sigma": rng.uniform(0, 2)}
    jumps = (0.5, -0.1, 0.08, 0.05, -0.4) if seed % 2 else (0, 0, 0, 0, 0)
    names = ("jump_intensity", "jump_mean", "jump_std", "variance_jump_mean", "jump_coupling")
    found = realized.moments(qv.SVSJ(**terms, rho=-0.5, **dict(zip(names, jumps, strict=True))), expiry)
    expected = variance_of_variation(*terms.values(), expiry, *jumps)
    assert abs(found.variance - expected) <= found.error < 1e-5 * expected


def test_moments_take_arrays_and_a_known_variance():
    found = realized.moments(qv.BlackScholes(vol=0.2), [[0.5, 2.0]])
    assert found.mean == pytest.approx(np.full((1, 2), 0.04))
    assert found.variance == pytest.approx(np.zeros((1, 2)), abs=1e-18)


def test_the_convexity_approximation_errs_in_the_fourth_order():
    def miss(sigma):
        model = HESTON.replace(sigma=sigma)
        exact = qv.fair_strike(qv.VolatilitySwap(expiry=1.0), MARKET, model).value
        return realized.convexity_approximation(model, 1.0) - exact

    assert miss(0.04) / miss(0.02) == pytest.approx(16, rel=0.05)


def test_implied_vol_reprices_the_option():
    strike, discount = np.array([0.12, 0.2, 0.35]), np.exp(-0.015)
    for product, swap, power in (
        (qv.VarianceOption, qv.VarianceSwap, 2),
        (qv.VolatilityOption, qv.VolatilitySwap, 1),
    ):
        option = product(strike=strike, expiry=0.5)
        vol, value = realized.implied_vol(option, MARKET, HESTON), qv.price(option, MARKET, HESTON).value
        forward = qv.fair_strike(swap(expiry=0.5), MARKET, HESTON).value ** power
        black = qv.black_price(vol=vol, forward=forward, strike=strike**power, expiry=0.5)
        assert 100**power * discount * black == pytest.approx(value, rel=1e-7)
        assert realized.implied_vol(option, MARKET, HESTON, price=value) == pytest.approx(vol, rel=1e-7)


def test_the_smile_falls_under_heston_and_rises_under_three_halves():
    option = qv.VarianceOption(strike=[0.3, 0.4, 0.5], expiry=0.5)
    three_halves = qv.ThreeHalves(v0=0.087, kappa=22.84, theta=0.218, sigma=8.56, rho=-0.5)
    assert np.all(np.diff(realized.implied_vol(option, MARKET, HESTON)) < 0)
    assert np.all(np.diff(realized.implied_vol(option, MARKET, three_halves)) > 0)


def test_bad_input():
    with pytest.raises(qv.InputError, match="expiry=0"):
        realized.moments(HESTON, 0)
    with pytest.raises(qv.InputError, match="give a VarianceOption"):
        realized.implied_vol(qv.VarianceSwap(strike=0.2, expiry=1.0), MARKET, HESTON)
    with pytest.raises(qv.InputError, match="reached its expiry"):
        option = qv.VarianceOption(strike=0.2, start="2023-01-03", expiry="2023-02-01")
        realized.implied_vol(option, MARKET.replace(date="2024-01-05"), HESTON)
