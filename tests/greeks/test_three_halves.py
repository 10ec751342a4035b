import numpy as np
import pytest

import quadvar as qv

EXAMPLE = qv.ThreeHalves(v0=0.087, kappa=22.84, theta=0.218, sigma=8.56, rho=-0.5)
MODELS = {
    "example": EXAMPLE,
    "stepped": EXAMPLE.replace(theta=qv.StepFunction(times=[0.2, 0.5], values=[0.3, 0.0, 0.15])),
    "narrow": EXAMPLE.replace(kappa=4.0, theta=0.06, sigma=0.05),
    "certain": EXAMPLE.replace(kappa=4.0, sigma=0.0),
    "no drift": EXAMPLE.replace(kappa=0.0, sigma=2.0),
    "constant": EXAMPLE.replace(kappa=0.0, sigma=0.0),
}


@pytest.fixture(params=MODELS)
def model(request):
    return MODELS[request.param]


def test_europeans(check, model, curved):
    option = qv.EuropeanOption(strike=np.array([70.0, 100.0, 125.0]), expiry=[[0.02], [0.7]])
    check(option, curved, model, tolerance=1e-13, step=0.1)


def test_leveraged_funds(check, model, curved):
    fund = qv.LeveragedEtfOption(
        strike=95.0, expiry=0.7, leverage=[-1, 2], nav=100, reset_spot=99, fee=0.01, rebalancing="continuous"
    )
    check(fund, curved, model, tolerance=1e-13, step=0.3)
