from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import poisson

import quadvar as qv

MARKET = qv.Market(spot=100.0, rate=0.03, dividend_yield=0.01)
HESTON = qv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)


def call(model, strike, expiry, market=MARKET, **settings):
    return qv.price(qv.EuropeanOption(strike=strike, expiry=expiry), market, model, **settings)


def test_lewis_reference_prices():
    # Alan Lewis's high-precision Heston prices.
    model = qv.Heston(v0=0.04, kappa=4.0, theta=0.25, sigma=1.0, rho=-0.5)
    result = call(model, [80, 100, 120], 1.0, qv.Market(spot=100.0, rate=0.01, dividend_yield=0.02))
    expected = [26.774758743998856, 16.070154917028834, 9.024913483457835]
    assert (abs(result.value - expected) <= result.error).all()
    assert result.error.max() <= 1e-8
    assert result.method == "fourier"


@pytest.mark.parametrize("vol", [0.0, 1e-4, 0.15])
@pytest.mark.parametrize("jump_std", [0.0, 0.1])
@pytest.mark.parametrize("expiry", [1 / 365, 1.0, 30.0])
def test_merton_is_a_poisson_mixture_of_black(vol, jump_std, expiry):
    if vol < 1e-3 and jump_std == 0:
        jump_std = 0.002  # a pure lattice has no density to invert
    model = qv.Merton(vol=vol, jump_intensity=0.8, jump_mean=-0.1, jump_std=jump_std)
    strike, jumps = np.array([[40.0], [95], [100], [103], [250]]), np.arange(120)
    growth = -0.1 + jump_std**2 / 2
    forward = MARKET.forward(expiry) * np.exp(jumps * growth - 0.8 * expiry * np.expm1(growth))
    black = qv.black_price(
        vol=np.sqrt(vol**2 * expiry + jumps * jump_std**2), forward=forward, strike=strike, expiry=1
    )
    expected = MARKET.discount(expiry) * black @ poisson.pmf(jumps, 0.8 * expiry)
    result = call(model, strike[:, 0], expiry)
    assert (abs(result.value - expected) <= result.error + 1e-12).all()


@pytest.mark.parametrize(
    ("model", "expiry"),
    [
        (qv.Heston(v0=1e-4, kappa=0.01, theta=1e-4, sigma=3.0, rho=-0.5), 1.0),
        (qv.Heston(v0=0.01, kappa=0.1, theta=0.02, sigma=2.0, rho=0.3), 30.0),
    ],
)
def test_slowly_decaying_transforms_against_oscillatory_quadrature(model, expiry):
    def integrand(u):
        return model.characteristic_function(u - 0.5j, expiry) / (u * u + 0.25)

    k, edges, integral = 0.1, [0, *np.geomspace(0.5, 1e7, 16)], 0.0
    for low, high in pairwise(edges):
        for part, weight in ((np.real, "cos"), (np.imag, "sin")):
            integral += quad(
                lambda u, part=part: part(integrand(u)), low, high, weight=weight, wvar=k, epsabs=1e-13
            )[0]
    result = call(model, np.exp(k), expiry, qv.Market(spot=1.0))
    assert abs(result.value - (1 - np.exp(k / 2) * integral / np.pi)) <= result.error + 1e-12


@pytest.mark.parametrize("seed", range(150))
def test_errors_are_honest_and_prices_free_of_arbitrage(seed):
    rng = np.random.default_rng(seed)
    v0, theta, kappa, expiry = np.exp(
        rng.uniform(np.log([1e-4, 1e-4, 0.01, 1 / 365]), np.log([1, 1, 30, 30]))
    )
    model = qv.Heston(
        v0=v0,
        kappa=kappa,
        theta=theta,
        sigma=rng.uniform(0, 3),
        rho=rng.choice([-1, 1, *rng.uniform(-1, 1, 8)]),
    )
    strike = 100 * np.exp(np.linspace(-4, 4, 21) * min(np.sqrt(model.expected_variance(expiry)), 1))
    loose, tight = call(model, strike, expiry, tolerance=1e-6), call(model, strike, expiry)
    assert (abs(loose.value - tight.value) <= loose.error + tight.error).all()
    slope = np.diff(tight.value) / np.diff(strike)
    slack = 4e-8 / np.diff(strike).min()
    assert (tight.value >= 0).all()
    assert (slope <= slack).all()
    assert (np.diff(slope) >= -slack).all()


def test_a_batch_equals_its_rows():
    strike, expiry = np.linspace(60, 150, 7)[:, None], np.linspace(0.1, 3, 30)
    batch = call(HESTON, strike, expiry, threads=2)
    assert batch.value.shape == (7, 30)
    for i, j in [(0, 0), (3, 11), (6, 29)]:
        alone = call(HESTON, strike[i, 0], expiry[j], threads=1)
        assert (alone.value, alone.error) == (batch.value[i, j], batch.error[i, j])


def test_dated_option_uses_both_clocks():
    market = MARKET.replace(date="2024-01-05")
    # 52 calendar days hold 34 sessions, with two holidays among the weekdays.
    result = call(qv.BlackScholes(vol=0.2), 100.0, "2024-02-26", market)
    years = 52 / 365
    black = qv.black_price(vol=0.2, forward=market.forward(years), strike=100, expiry=34 / 252)
    assert result.value == pytest.approx(market.discount(years) * black, abs=1e-8)


def test_on_and_after_expiry():
    market = MARKET.replace(date="2024-01-05 17:00", fixings={"2024-01-05": 101.0})
    assert call(HESTON, 90.0, ["2024-01-04", "2024-01-05"], market).value.tolist() == [0, 11]
    assert call(HESTON, 90.0, 0.0).value == pytest.approx(10, abs=1e-13)


def test_cash_dividends_shift_the_strike():
    market = qv.Market(spot=100.0, dividends={0.5: 3.0, 2.0: 4.0})
    result = call(qv.BlackScholes(vol=0.3), [2.0, 100.0], 1.0, market)
    expected = [95.0, qv.black_price(vol=0.3, forward=93, strike=96, expiry=1)]
    np.testing.assert_allclose(result.value, expected, atol=1e-8)


def test_an_unreachable_tolerance_raises():
    with pytest.raises(qv.AccuracyError, match="raise tolerance"):
        call(HESTON, 100.0, 1 / 365, tolerance=1e-15)
