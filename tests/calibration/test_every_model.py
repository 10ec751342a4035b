"""Each model recovers its own parameters from its own prices, and every kind of quote can be fitted."""

import numpy as np
import pytest

import quadvar as qv

MARKET = qv.Market(spot=100.0, rate=0.03)
METHOD = qv.MonteCarlo(paths=2048, seed=5)
HESTON = qv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)
VIX_EXPIRIES = np.array([0.05, 0.2, 0.5])


def typical(kind):
    fields = {name: search.start for name, search in kind.search.items()}
    # A flat variance curve would not show its speed of reversion.
    return kind(**fields | ({"theta": 0.07} if "curve_kappa" in fields else {}))


def option_quotes(model):
    expiry = np.array([[5], [21], [63], [126]]) / 252
    forward = MARKET.forward(expiry)
    strike = forward * np.exp(0.18 * np.linspace(-1.5, 1, 6) * np.sqrt(expiry))
    method = None if model._has("transform") else METHOD
    price = qv.price(qv.EuropeanOption(strike=strike, expiry=expiry), MARKET, model, method=method).value
    vol = qv.implied_vol(price=price / MARKET.discount(expiry), forward=forward, strike=strike, expiry=expiry)
    return qv.VolQuotes(expiry=expiry, strike=strike, vol=vol)


def vix_quotes(model):
    future = qv.fair_strike(qv.VixFuture(expiry=VIX_EXPIRIES), MARKET, model).value
    expiry, forward = VIX_EXPIRIES[:, None], future[:, None]
    strike = forward * np.array([0.95, 1.05, 1.2, 1.4])
    price = qv.price(qv.VixOption(strike=strike, expiry=expiry), MARKET, model).value / MARKET.discount(
        expiry
    )
    vol = qv.implied_vol(price=price, forward=forward, strike=strike, expiry=expiry)
    return {
        "vix_futures": dict(zip(VIX_EXPIRIES, future, strict=True)),
        "vix_options": qv.VolQuotes(expiry=expiry, strike=strike, vol=vol),
    }


def recovered(model, *quotes, **settings):
    held = settings.get("fixed", ())
    free = {name: value for name, value in model._parameters().items() if name not in held}
    start = model._with_parameters(
        {name: value * (0.9 if i % 2 else 1.08) for i, (name, value) in enumerate(free.items())}
    )
    fit = qv.calibrate(start, *quotes, market=MARKET, method=METHOD, **settings)
    assert fit.converged, fit.message
    assert fit.model._parameters() == pytest.approx(model._parameters(), rel=2e-3, abs=1e-4)


@pytest.mark.parametrize("kind", [qv.ThreeHalves, qv.CevVariance], ids=lambda kind: kind.__name__)
def test_from_options(kind):
    model = typical(kind)
    recovered(model, option_quotes(model))


@pytest.mark.parametrize(
    "kind",
    [qv.TwoFactorVariance, qv.HybridHeston, qv.LognormalVariance, qv.Bergomi, qv.RoughBergomi],
    ids=lambda kind: kind.__name__,
)
def test_from_options_and_the_vix(kind):
    model = typical(kind)
    recovered(model, option_quotes(model), **vix_quotes(model))


def test_a_hybrid_with_its_factors_held():
    # Options on spot cannot tell the two factors' parameters apart.
    model = typical(qv.HybridCev)
    recovered(
        model, option_quotes(model), fixed=model._parameters().keys() - {"v0", "theta", "sigma", "beta"}
    )


def test_from_the_vix_alone():
    recovered(HESTON, fixed=["rho"], **vix_quotes(HESTON))
    recovered(typical(qv.DirectVix), fixed=["rho"], **vix_quotes(typical(qv.DirectVix)))


def test_from_variance_swaps_alone():
    expiry = np.array([0.1, 0.5, 1.0, 3.0])
    strikes = qv.fair_strike(qv.VarianceSwap(expiry=expiry), MARKET, HESTON).value
    recovered(HESTON, fixed=["sigma", "rho"], variance_swaps=dict(zip(expiry, strikes, strict=True)))


def test_on_a_curve():
    model = qv.Fitted(model=HESTON, curve=qv.VarianceCurve(expiry=[0.1, 1.0], vol=[0.17, 0.22]))
    recovered(model, option_quotes(model), fixed=["theta"])
