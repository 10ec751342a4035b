"""Payoffs on realized variance: against NumPy on the same paths, and against the transforms."""

import numpy as np
import pytest

import quadvar as qv

MARKET = qv.Market(spot=100.0, rate=0.03, dividend_yield=0.01)
BATES = qv.Bates(
    v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7, jump_intensity=3.0, jump_mean=-0.04, jump_std=0.05
)
TABLE = qv.Table(points=[90.0, 100, 110], values=[2.0, 1, 0.5])
FEW = qv.MonteCarlo(paths=96, seed=3)  # too few for controls, so the price is the plain mean
COUNT, START, EXPIRY, STRIKE = 20, 0.05, 0.25, 0.2


def inside(spot):
    return (spot >= 96) & (spot <= 103)


CORRIDOR = {"lower": 96.0, "upper": 103.0}
WEIGHTS = [
    (qv.VarianceSwap, {}, lambda s: 1),
    (qv.GammaSwap, {}, lambda s: s[:, 1:] / s[:, :1]),
    (qv.CorridorVarianceSwap, CORRIDOR, lambda s: inside(s[:, :-1])),
    (qv.CorridorVarianceSwap, CORRIDOR | {"monitor": "current"}, lambda s: inside(s[:, 1:])),
    (qv.CorridorVarianceSwap, CORRIDOR | {"monitor": "both"}, lambda s: inside(s[:, :-1]) & inside(s[:, 1:])),
    (qv.WeightedVarianceSwap, {"weight": TABLE}, lambda s: TABLE(s[:, :-1])),
]


def closes(market, start):
    times = np.linspace(start, EXPIRY, COUNT + 1)
    return qv.simulate(market, BATES, times, paths=FEW.paths, seed=FEW.seed).spot[:, -COUNT - 1 :]


def assert_price(product, market, payoffs):
    expected = market.discount(EXPIRY) * payoffs.mean()
    assert qv.price(product, market, BATES, method=FEW).value == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("kind", "terms", "weight"), WEIGHTS)
@pytest.mark.parametrize("start", [0.0, START])
@pytest.mark.parametrize("returns", ["log", "simple"])
def test_capped_swaps_on_the_same_paths(kind, terms, weight, start, returns):
    spot = closes(MARKET, start)
    moves = np.diff(np.log(spot)) if returns == "log" else spot[:, 1:] / spot[:, :-1] - 1
    variance = (weight(spot) * moves**2).sum(axis=1) / (EXPIRY - start)
    swap = kind(
        strike=STRIKE, cap=1.2, start=start, expiry=EXPIRY, observations=COUNT, returns=returns, **terms
    )
    strike = STRIKE**2 * (weight(spot).mean(axis=1) if kind is qv.WeightedVarianceSwap else 1)
    assert_price(swap, MARKET, 1e4 * (np.minimum(variance, 1.2**2 * strike) - strike))


@pytest.mark.parametrize("adjust", [False, True])
def test_dividends_on_the_same_paths(adjust):
    dividends = [
        qv.Dividend(date=0.104, cash=3.0),
        qv.Dividend(date=0.204, proportional=0.02),
        qv.Dividend(date=1.0, cash=5.0),
    ]
    market = MARKET.replace(dividends=dividends)
    spot = closes(market, 0.0)
    before = spot[:, :-1].copy()
    if adjust:
        before[:, 8] -= 3
        before[:, 16] *= 0.98
    volatility = np.sqrt((np.log(spot[:, 1:] / before) ** 2).sum(axis=1) / EXPIRY)
    option = qv.VolatilityOption(
        strike=STRIKE, expiry=EXPIRY, observations=COUNT, kind="put", adjust_dividends=adjust
    )
    assert_price(option, market, 100 * np.maximum(STRIKE - volatility, 0))


@pytest.mark.parametrize("observations", [None, 13])
@pytest.mark.parametrize(
    ("kind", "terms"),
    [
        (qv.VarianceSwap, {}),
        (qv.VarianceSwap, {"returns": "simple", "start": START}),
        (qv.GammaSwap, {"start": START}),
        (qv.ArithmeticVarianceSwap, {}),
        (qv.CorridorVarianceSwap, CORRIDOR),
        (qv.ConditionalVarianceSwap, {"lower": 97.0}),
        (qv.WeightedVarianceSwap, {"weight": TABLE}),
    ],
)
def test_swaps_agree_with_the_transform(kind, terms, observations):
    swap = kind(strike=STRIKE, expiry=EXPIRY, observations=observations, **terms)
    exact = qv.price(swap, MARKET, BATES)
    simulated = qv.price(swap, MARKET, BATES, method=qv.MonteCarlo(paths=100_000))
    assert (exact.method, simulated.method) == ("fourier", "monte_carlo")
    assert 0.05 < simulated.error < 2
    assert simulated.value == pytest.approx(exact.value, abs=4 * simulated.error)


def test_continuous_sampling_with_cash_dividends_is_the_limit_of_discrete():
    market = MARKET.replace(dividends=[qv.Dividend(date=0.031, cash=4.0), qv.Dividend(date=1.0, cash=30.0)])
    continuous, discrete = (
        qv.price(
            qv.GammaSwap(strike=STRIKE, expiry=0.1, observations=n),
            market,
            BATES,
            method=qv.MonteCarlo(paths=100_000),
        )
        for n in (None, 200)
    )
    assert continuous.value == pytest.approx(
        discrete.value, abs=4 * np.hypot(continuous.error, discrete.error)
    )


def test_controls_change_the_error_and_not_the_answer():
    option = qv.VarianceOption(strike=0.25, expiry=EXPIRY, observations=63)
    spot = qv.simulate(MARKET, BATES, np.arange(1, 64) / 252, paths=100_000, seed=9).spot
    payoffs = 1e4 * np.maximum((np.diff(np.log(spot)) ** 2).sum(axis=1) / EXPIRY - 0.25**2, 0)
    pairs = MARKET.discount(EXPIRY) * payoffs.reshape(-1, 2).mean(axis=1)
    plain_error = pairs.std() / np.sqrt(pairs.size)
    result = qv.price(option, MARKET, BATES, method=qv.MonteCarlo(paths=100_000))
    assert result.value == pytest.approx(pairs.mean(), abs=4 * plain_error)
    assert result.error < plain_error / 5


@pytest.mark.parametrize("expiry", [5 / 252, 0.25])
def test_time_step_bias_is_below_the_default_error_with_a_broken_feller_condition(expiry):
    model = qv.Heston(v0=0.02, kappa=1.2, theta=0.05, sigma=1.1, rho=-0.8)
    put = qv.VolatilityOption(strike=0.12, expiry=expiry, kind="put")
    result = qv.price(put, MARKET, model, method=qv.MonteCarlo(paths=1_000_000))
    exact = qv.price(put, MARKET, model).value
    assert result.error < 0.001 * exact
    assert result.value == pytest.approx(exact, abs=3 * result.error)


def test_a_strike_exactly_at_the_forward_is_like_its_neighbours():
    strike = np.sqrt(BATES.expected_variance(EXPIRY) / EXPIRY) * (1 + 1.2e-16 * np.arange(-3, 4))
    option = qv.VarianceOption(strike=strike, expiry=EXPIRY, observations=63)
    errors = qv.price(option, MARKET, BATES, method=qv.MonteCarlo(paths=8192)).error
    assert errors == pytest.approx(errors[0], rel=1e-3)
