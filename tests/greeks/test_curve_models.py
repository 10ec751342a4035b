"""Every product that a variance curve model prices without simulation."""

import numpy as np
import pytest

import quadvar as qv

CURVE = qv.VarianceCurve(expiry=[0.08, 0.27, 0.55, 1.1, 2.3], vol=[0.16, 0.17, 0.18, 0.2, 0.21])
HESTON = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.5, "rho": -0.7}
SPEEDS = {"kappa": 5, "mean_kappa": 0.6, "rho": -0.7}
FACTORS = {"sigma": 3.0, "weight": 0.25, "kappa1": 5.4, "kappa2": 0.3, "rho1": -0.75, "rho2": -0.5}
SLOPING = {"v0": 0.03, "theta": 0.05, "curve_kappa": 2.0}
TWO_FACTOR = qv.TwoFactorVariance(v0=0.03, m0=0.05, theta=0.04, sigma=0.6, mean_sigma=0.25, **SPEEDS)
SVSJ = qv.SVSJ(
    **HESTON, jump_intensity=0.4, jump_mean=-0.08, jump_std=0.09, variance_jump_mean=0.03, jump_coupling=-0.5
)
WITH_TRANSFORM = {
    "two_factor": TWO_FACTOR,
    "hybrid_heston": qv.HybridHeston(**HESTON, curve_sigma=0.4, dependence=0.5, period=0.15),
}
WITH_SWAPTIONS = WITH_TRANSFORM | {
    "dupire": qv.LognormalVariance(v0=0.04, sigma=2.5, kappa=2, rho=-0.7),
    "bergomi": qv.Bergomi(**SLOPING, **FACTORS, factor_correlation=0.2),
    "rough": qv.RoughBergomi(curve=CURVE, hurst=0.15, eta=1.5, rho=-0.9),
    "scaled": qv.Fitted(model=SVSJ, curve=CURVE, by="scaling"),
    "scaled_bergomi": qv.Fitted(model=qv.Bergomi(v0=0.04, **FACTORS), curve=CURVE, by="scaling"),
}
WITH_VIX = WITH_SWAPTIONS | {
    "direct_vix": qv.DirectVix(vix=18, mean_vix=20, long_vix=22, sigma=5, mean_sigma=1.5, **SPEEDS),
    "time_changed": qv.Fitted(model=TWO_FACTOR, curve=CURVE),
}
MODELS = WITH_VIX | {
    "double_cev": TWO_FACTOR.replace(gamma=0.9, rho_mean=-0.3),
    "garch": qv.CevVariance(v0=0.04, kappa=3, theta=0.05, sigma=2.5, rho=-0.7),
    "hybrid_cev": qv.HybridCev(**SLOPING, **FACTORS, beta=-4),
    "scaled_two_factor": qv.Fitted(model=TWO_FACTOR, curve=CURVE, by="scaling"),
}
CALLS = qv.EuropeanOption(strike=[85.0, 100.0, 110.0], expiry=0.4)


@pytest.mark.parametrize("name", [*WITH_TRANSFORM, "time_changed"])
def test_europeans(check, curved, name):
    check(CALLS, curved, MODELS[name], tolerance=1e-13)


BOUNDS = [
    ("two_factor", {"sigma": 0.0, "mean_sigma": 0.0}),
    ("two_factor", {"kappa": 0.0, "mean_kappa": 0.0, "sigma": 0.0}),
    ("two_factor", {"kappa": 2.0, "mean_kappa": 2.0, "rho": -1.0}),
    ("two_factor", {"kappa": 200.0, "mean_kappa": 0.0, "mean_sigma": 0.0}),
    ("hybrid_heston", {"dependence": 0.0, "curve_sigma": 0.0, "kappa": 0.0}),
    ("hybrid_heston", {"dependence": 1.0, "sigma": 0.0}),
]


@pytest.mark.parametrize(("name", "changes"), BOUNDS, ids=str)
def test_transforms_with_parameters_at_their_bounds(check, flat, name, changes):
    check(CALLS, flat, MODELS[name].replace(**changes), tolerance=1e-13, step=0.3)


def on_a_kink(name, stretch):
    """The model with a reset or a knot at each of the products' dates, times `stretch`."""
    if name == "hybrid_heston":
        return MODELS[name].replace(period=stretch / 12)
    curve = qv.VarianceCurve(expiry=stretch * np.array([1, 3, 6]) / 12, vol=[0.16, 0.18, 0.2])
    return MODELS[name].replace(curve=curve)


@pytest.mark.parametrize(
    ("name", "product"),
    [
        ("hybrid_heston", qv.EuropeanOption(strike=90.0, expiry=0.25)),
        ("hybrid_heston", qv.GammaSwap(strike=0.2, start=1 / 12, expiry=0.25)),
        ("hybrid_heston", qv.GammaSwap(strike=0.2, expiry=0.25, observations=6)),
        ("hybrid_heston", qv.VixOption(strike=20.0, expiry=0.25)),
        ("rough", qv.VixOption(strike=20.0, expiry=0.25)),
        ("scaled", qv.VarianceSwaption(strike=0.2, expiry=0.25, maturity=0.5)),
    ],
)
def test_vega_on_a_kink_covers_both_sides(flat, name, product):
    before, at, after = (qv.greeks(product, flat, on_a_kink(name, 1 + x))["vega"] for x in (1e-7, 0, -1e-7))
    gap = abs(after.value - before.value)
    assert gap > 1e-3 * at.value
    assert at.value == pytest.approx((before.value + after.value) / 2, rel=1e-5)
    assert at.error == pytest.approx(gap / 2, rel=1e-2)


@pytest.mark.parametrize("name", MODELS)
def test_continuous_variance_swaps(check, curved, name):
    check(qv.VarianceSwap(strike=0.2, start=[0.0, 0.2], expiry=0.7), curved, MODELS[name], tolerance=1e-9)


def test_variance_from_a_backward_equation(check, flat):
    model = MODELS["garch"].replace(alpha=0.4, gamma=1.2)
    swap = qv.VarianceSwap(strike=0.2, expiry=[0.02, 0.7])
    check(swap, flat, model, accuracy=1e-4, tolerance=None, parameters=["v0", "sigma"])


def test_the_backward_equation_has_the_greeks_of_the_three_halves_model(flat):
    numbers = {"v0": 0.03, "kappa": 40.0, "theta": 0.05, "sigma": 8.0, "rho": -0.7}
    swap = qv.VarianceSwap(strike=0.175, expiry=np.geomspace(3e-3, 30, 25))
    found, expected = (
        qv.greeks(swap, flat, model, parameters=True)
        for model in (qv.CevVariance(**numbers, alpha=1, gamma=1.5), qv.ThreeHalves(**numbers))
    )
    for name, result in found.items():
        assert (abs(result.value - expected[name].value) <= result.error + expected[name].error).all(), name
        assert (result.error <= 1e-3 * abs(result.value).max()).all() or name == "d_rho", name


SWAPS = {
    "log": qv.VarianceSwap(strike=0.2, start=0.1, expiry=0.4, observations=7),
    "simple": qv.VarianceSwap(strike=0.2, expiry=0.4, observations=7, returns="simple"),
    "gamma": qv.GammaSwap(strike=0.2, start=0.1, expiry=0.4, observations=7),
    "continuous_gamma": qv.GammaSwap(strike=0.2, start=0.1, expiry=0.4),
    "arithmetic": qv.ArithmeticVarianceSwap(strike=0.2, expiry=0.4, observations=7),
    "corridor": qv.CorridorVarianceSwap(strike=0.1, lower=90, upper=110, expiry=0.4, observations=3),
    "conditional": qv.ConditionalVarianceSwap(strike=0.1, lower=95, expiry=0.2, observations=3),
}


@pytest.mark.parametrize("swap", SWAPS)
@pytest.mark.parametrize("name", WITH_TRANSFORM)
def test_swaps_on_squared_returns(check, flat, name, swap):
    parameters = True if swap in ("gamma", "continuous_gamma") else ["kappa"]
    check(SWAPS[swap], flat, MODELS[name], accuracy=1e-5, tolerance=1e-7, parameters=parameters)


@pytest.mark.parametrize("name", WITH_TRANSFORM)
def test_dated_trades(check, intraday, name):
    swap = qv.GammaSwap(strike=0.2, start=["2024-01-05", "2024-03-12"], expiry="2024-03-19")
    for product in (swap, qv.VixOption(strike=18.0, expiry="2024-04-17")):
        check(product, intraday, MODELS[name], accuracy=1e-5, tolerance=1e-7, step=0.25, parameters=["kappa"])


@pytest.mark.parametrize("name", WITH_VIX)
def test_vix_futures_and_options(check, flat, name):
    # The second window holds a knot of the curve, and a reset.
    future = qv.VixFuture(strike=18.0, expiry=[0.0, 0.23])
    check(
        future, flat, MODELS[name], accuracy=1e-5, tolerance=1e-8, parameters=["v0", "vix", "hurst", "kappa1"]
    )
    check(qv.VixOption(strike=[16.0, 24.0], expiry=0.23), flat, MODELS[name], accuracy=1e-5, tolerance=1e-8)


@pytest.mark.parametrize("name", WITH_SWAPTIONS)
def test_swaptions_and_forward_volatility(check, flat, name):
    for kind, parameters in ((qv.VarianceSwaption, True), (qv.ForwardVolatilityAgreement, False)):
        product = kind(strike=0.2, expiry=0.2, maturity=0.7)
        check(product, flat, MODELS[name], accuracy=1e-5, tolerance=1e-8, parameters=parameters)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        *BOUNDS,
        ("direct_vix", {"kappa": 0.0, "mean_sigma": 0.0}),
        ("dupire", {"kappa": 0.0}),
        ("dupire", {"sigma": 0.0}),
        ("bergomi", {"weight": 0.0, "curve_kappa": 0.0}),
        ("bergomi", {"kappa1": 1.0, "kappa2": 1.0}),
        ("rough", {"hurst": 0.5}),
    ],
    ids=str,
)
def test_the_vix_with_parameters_at_their_bounds(check, flat, name, changes):
    option = qv.VixOption(strike=15.0, expiry=0.23)
    check(option, flat, MODELS[name].replace(**changes), accuracy=1e-5, tolerance=1e-8, step=0.3)


@pytest.mark.parametrize("name", WITH_TRANSFORM)
def test_options_on_quadratic_variation(check, flat, name):
    for kind, start in ((qv.VarianceOption, 0.1), (qv.VolatilityOption, 0.0)):
        check(kind(strike=0.2, start=start, expiry=0.4), flat, MODELS[name], accuracy=1e-5, tolerance=1e-9)


@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("two_factor", {"observations": 3}),
        ("two_factor", {"observations": 3, "start": 0.1}),
        ("two_factor", {}),
        ("hybrid_heston", {}),
    ],
    ids=str,
)
def test_timers(check, flat, name, terms):
    timer = qv.TimerOption(strike=100.0, budget=0.008, expiry=0.25, clock="integrated", **terms)
    check(timer, flat, MODELS[name], accuracy=1e-4, tolerance=1e-6, parameters=["sigma"])


@pytest.mark.parametrize("name", ["two_factor", "hybrid_heston", "rough"])
def test_greeks_have_the_same_bits_alone_and_in_a_batch(flat, name):
    alone, batch = (
        qv.greeks(qv.VixOption(strike=strike, expiry=expiry), flat, MODELS[name])
        for strike, expiry in ((20.0, 0.23), ([17.0, 20.0, 20.0], [0.23, 0.23, 0.5]))
    )
    for greek, result in alone.items():
        assert result.value == batch[greek].value[1], greek
