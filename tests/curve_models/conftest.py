import numpy as np
import pytest

import quadvar as qv

CURVE = qv.VarianceCurve(expiry=[0.1, 0.25, 0.5, 1, 2], vol=[0.16, 0.17, 0.18, 0.2, 0.21])
HESTON = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.6, "rho": -0.7}
BATES = qv.Bates(**HESTON, jump_intensity=0.5, jump_mean=-0.1, jump_std=0.1)
TWO_FACTOR = qv.TwoFactorVariance(
    v0=0.03, m0=0.05, theta=0.04, kappa=5, mean_kappa=0.6, sigma=0.8, mean_sigma=0.25, rho=-0.7
)
FACTORS = {"sigma": 3.48, "weight": 0.245, "kappa1": 5.35, "kappa2": 0.28, "rho1": -0.759, "rho2": -0.487}
MODELS = {
    "two_factor": TWO_FACTOR,
    "double_cev": TWO_FACTOR.replace(
        sigma=2.5, mean_sigma=0.8, gamma=0.94, mean_gamma=0.94, rho_mean=-0.6, factor_correlation=0.5
    ),
    "direct_vix": qv.DirectVix(
        vix=18, mean_vix=20, long_vix=22, kappa=5, mean_kappa=0.6, sigma=5, mean_sigma=1.5, rho=-0.7
    ),
    "garch": qv.CevVariance(v0=0.04, kappa=3, theta=0.05, sigma=2.5, rho=-0.7),
    "cev": qv.CevVariance(v0=0.04, kappa=10, theta=0.05, sigma=3, rho=-0.7, alpha=0.4, gamma=1.2),
    "dupire": qv.LognormalVariance(curve=CURVE, sigma=3, kappa=2, rho=-0.7),
    "bergomi": qv.Bergomi(curve=CURVE, **FACTORS),
    "rough": qv.RoughBergomi(v0=0.04, hurst=0.1, eta=1.9, rho=-0.9),
    "hybrid_cev": qv.HybridCev(curve=CURVE, **FACTORS, beta=-4),
    "hybrid_heston": qv.HybridHeston(**HESTON, curve_sigma=0.4, dependence=0.5),
    "time_changed": qv.Fitted(model=BATES, curve=CURVE),
    "scaled": qv.Fitted(model=BATES, curve=CURVE, by="scaling"),
    "scaled_two_factor": qv.Fitted(model=TWO_FACTOR, curve=CURVE, by="scaling"),
}


@pytest.fixture(params=MODELS)
def model(request):
    return MODELS[request.param]


@pytest.fixture
def models():
    return MODELS


@pytest.fixture
def curve():
    return CURVE


@pytest.fixture
def heston():
    return dict(HESTON)


@pytest.fixture
def market():
    return qv.Market(spot=100.0, rate=0.03, dividend_yield=0.01)


@pytest.fixture
def agree():
    """Two results agree within their errors: four standard errors if either was simulated."""

    def check(one, other):
        simulated = "monte_carlo" in (one.method, other.method)
        room = 4 * np.hypot(one.error, other.error) if simulated else one.error + other.error
        assert np.all(np.abs(one.value - other.value) <= room + 1e-12), (one, other)

    return check
