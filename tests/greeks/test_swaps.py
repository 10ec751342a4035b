from functools import partial

import numpy as np
import pytest

import quadvar as qv

TABLE = qv.Table(points=[70, 96, 104, 104, 130], values=[2.0, 1.2, 1.0, 0.6, 0.3])
CORRIDOR = {"lower": 88.0, "upper": 109.0}
SWAPS = {
    "variance": (qv.VarianceSwap, {}),
    "simple": (qv.VarianceSwap, {"returns": "simple"}),
    "gamma": (qv.GammaSwap, {}),
    "simple_gamma": (qv.GammaSwap, {"returns": "simple", "adjust_dividends": True}),
    "arithmetic": (qv.ArithmeticVarianceSwap, {"adjust_dividends": True}),
    "corridor": (qv.CorridorVarianceSwap, CORRIDOR),
    "current": (qv.CorridorVarianceSwap, {"upper": 104.0, "monitor": "current"}),
    "conditional": (qv.ConditionalVarianceSwap, {**CORRIDOR, "monitor": "current", "returns": "simple"}),
    "weighted": (qv.WeightedVarianceSwap, {"weight": TABLE}),
}
SEASONED = {"start": "2024-01-05", "expiry": "2024-03-26"}


@pytest.fixture
def check(check):
    """A tighter tolerance would send every bumped corridor to the slow panels."""
    return partial(check, tolerance=1e-7)


@pytest.fixture(params=SWAPS)
def swap(request):
    kind, own = SWAPS[request.param]
    return lambda **terms: kind(strike=0.15, **own, **terms)


def test_discrete_swaps(check, swap, curved, affines):
    check(
        swap(start=[0.0, 0.21], expiry=0.75, observations=3),
        curved,
        affines["svsj"],
        parameters=["kappa", "rho", "jump_coupling"],
    )


def test_continuous_swaps(check, swap, curved, affines):
    check(swap(start=0.05, expiry=0.14), curved, affines["bates"], parameters=["jump_std"], accuracy=3e-6)


@pytest.mark.parametrize(
    "kind", [qv.GammaSwap, partial(qv.ConditionalVarianceSwap, lower=96.0)], ids=["gamma", "conditional"]
)
def test_continuous_swaps_that_start_now(check, kind, flat, affines):
    check(kind(expiry=0.12, strike=0.1), flat, affines["heston"], parameters=["v0"], step=0.25, accuracy=3e-6)


def test_every_affine_model(check, affine, flat):
    check(qv.GammaSwap(expiry=0.5, observations=[4, 126], strike=0.2), flat, affine)
    check(qv.CorridorVarianceSwap(expiry=0.5, observations=5, strike=0.2, **CORRIDOR), flat, affine)


@pytest.mark.parametrize("moment", ["intraday", "after_close"])
def test_dated_swaps_at_each_stage(check, swap, moment, request, affines):
    start = ["2024-03-07", "2024-03-05", "2024-02-20", "2024-02-20", "2024-02-20"]
    expiry = ["2024-03-11", "2024-03-11", "2024-03-11", "2024-03-05", "2024-03-04"]
    product = swap(start=start, expiry=expiry, payment_lag=2)
    check(
        product,
        request.getfixturevalue(moment),
        affines["heston"],
        parameters=False,
        step=0.25,
        accuracy=3e-6,
    )


@pytest.mark.parametrize("moment", ["intraday", "after_close"])
@pytest.mark.parametrize("kind", [qv.VarianceSwap, qv.GammaSwap])
def test_dated_dividends_and_a_reserve(check, kind, moment, request, affines):
    dividends = [
        qv.Dividend(date=day, proportional=0.01) for day in ("2024-02-01", "2024-03-05", "2024-03-14")
    ]
    market = request.getfixturevalue(moment).replace(dividends=dividends, variance_reserve=0.003)
    product = kind(strike=0.2, adjust_dividends=True, **SEASONED)
    check(product, market, affines["fitted"], parameters=["kappa"])


@pytest.mark.parametrize("moment", ["intraday", "after_close"])
def test_the_mean_adjustment(check, moment, request, affines):
    product = qv.VarianceSwap(
        start=["2024-01-05", "2024-03-12"], expiry="2024-03-26", strike=0.2, mean_adjusted=True
    )
    check(product, request.getfixturevalue(moment), affines["bates"])


def test_a_corridor_on_both_closes(check, flat, affines):
    product = qv.CorridorVarianceSwap(expiry=0.1, observations=2, strike=0.2, monitor="both", **CORRIDOR)
    check(product, flat, affines["heston"], parameters=["sigma"], accuracy=1e-5)


def test_a_jump_that_falls_and_ends_above_a_floor_began_above_it(flat):
    model = qv.Merton(vol=0.3, jump_intensity=0.5, jump_mean=-0.3, jump_std=0.04)
    product = qv.CorridorVarianceSwap(start=0.1, expiry=0.3, strike=0.2, lower=80.0)
    both, current = (
        qv.greeks(product.replace(monitor=monitor), flat, model) for monitor in ("both", "current")
    )
    for name, found in both.items():
        assert abs(found.value - current[name].value) <= found.error + current[name].error, name
        assert found.error < 1e-4 * abs(found.value), name


def test_a_default_pays_the_cap(check, curved, affines):
    product = qv.VarianceSwap(expiry=0.5, strike=0.2, cap=2.5, payment_lag=2)
    check(
        product,
        curved.replace(hazard_rate={0.2: 0.02, 1.0: 0.04}),
        affines["heston"],
        parameters=False,
        accuracy=1e-5,
    )


@pytest.mark.parametrize("kind", ["gamma", "conditional"])
def test_continuous_swaps_under_a_change_of_time(check, kind, flat, affines):
    product = SWAPS[kind][0](start=0.05, expiry=0.12, strike=0.2, **SWAPS[kind][1])
    check(product, flat, affines["fitted"], parameters=["kappa"], accuracy=1e-5)


@pytest.mark.parametrize("observations", [4, None])
@pytest.mark.parametrize("kind", ["arithmetic", "current"])
@pytest.mark.parametrize(
    "bounds",
    [
        {"kappa": 0.0},
        {"sigma": 0.0},
        {"kappa": 0.0, "sigma": 0.0},
        {"jump_intensity": 0.0},
        {"variance_jump_mean": 0.0},
        {"kappa": 0.05, "rho": 0.1, "theta": 1.0},  # κ = ρσ
    ],
    ids=lambda bounds: "+".join(bounds),
)
def test_parameters_at_their_bounds(check, bounds, kind, observations, flat, affines):
    product = SWAPS[kind][0](start=0.02, expiry=0.1, observations=observations, strike=0.1, **SWAPS[kind][1])
    check(product, flat, affines["svsj"].replace(**bounds), parameters=list(bounds), accuracy=3e-6)


def test_a_corridor_when_variance_sticks_at_zero(check, flat):
    model = qv.Heston(v0=0.02, kappa=0.3, theta=0.03, sigma=1.5, rho=-0.9)
    product = qv.CorridorVarianceSwap(expiry=3.0, observations=6, strike=0.2, **CORRIDOR)
    check(product, flat, model, parameters=["sigma"], tolerance=1e-8, step=0.1, accuracy=1e-5)


def test_black_scholes_by_hand():
    """With no rates, a return over t has the expected square σ²t + (drift − σ²t/2)²."""
    closes = {"2024-03-04": 100.0}
    market = qv.Market(spot=102.0, date="2024-03-05 16:00:00", fixings=closes | {"2024-03-05": 101.0})
    product = qv.VarianceSwap(start="2024-03-04", expiry="2024-03-06", strike=0.2, variance_notional=1.0)
    found = qv.greeks(product, market, qv.BlackScholes(vol=0.3))
    money, t = 1e4 * 252 / 2, 1 / 252
    mean = np.log(102 / 101) - 0.045 * t
    assert found["delta"].value == pytest.approx(money * 2 * mean / 102, rel=1e-11)
    assert found["gamma"].value == pytest.approx(money * 2 * (1 - mean) / 102**2, rel=1e-11)
    assert found["vega"].value == pytest.approx(money * 0.01 * 0.6 * t * (1 - mean), rel=1e-11)


@pytest.mark.parametrize(
    "terms",
    [
        {"expiry": [0.3, 0.6, 0.3], "start": 0.1},
        {**SEASONED, "expiry": ["2024-03-05", "2024-03-12", "2024-03-08"]},
    ],
)
def test_a_trade_has_the_same_greeks_alone(swap, terms, after_close, affines):
    together = qv.greeks(swap(**terms), after_close, affines["bates"], threads=2)
    for row, expiry in enumerate(terms["expiry"]):
        alone = qv.greeks(swap(**terms | {"expiry": expiry}), after_close, affines["bates"], threads=1)
        for name in ("delta", "gamma", "vega", "theta", "rho"):
            assert alone[name].value == together[name].value[row]
