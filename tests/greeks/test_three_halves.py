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


CORRIDOR = {"lower": 90.0, "upper": 110.0}
SWAP = {"strike": 0.3, "expiry": 0.45, "observations": 4}
TIMER = {"strike": 103.0, "budget": 0.03, "expiry": 0.45, "clock": "integrated"}


@pytest.mark.parametrize("name", ["stepped", "narrow", "certain"])
def test_discrete_swaps(check, name, curved):
    swap = {"start": [0.0, 0.11], **SWAP, "observations": 2}
    for product in qv.GammaSwap(**swap), qv.ArithmeticVarianceSwap(**swap):
        check(product, curved, MODELS[name], tolerance=1e-7, step=0.3, parameters=["v0", "kappa", "sigma"])


@pytest.mark.parametrize(("name", "start"), [("stepped", 0.0), ("narrow", 0.11), ("certain", 0.11)])
def test_continuous_swaps(check, flat, name, start):
    swap = qv.GammaSwap(strike=0.2, start=start, expiry=0.25)
    check(swap, flat, MODELS[name], tolerance=1e-7, step=0.3, parameters=["theta", "sigma"])


@pytest.mark.parametrize(
    ("name", "monitor"), [("stepped", "previous"), ("narrow", "current"), ("certain", "previous")]
)
def test_corridors(check, flat, name, monitor):
    swap = qv.CorridorVarianceSwap(monitor=monitor, **CORRIDOR, **SWAP)
    check(swap, flat, MODELS[name], tolerance=1e-7, step=0.3, accuracy=1e-5, parameters=["sigma", "rho"])


def test_a_seasoned_daily_swap(check, intraday):
    check(qv.GammaSwap(strike=0.3, start="2024-01-05", expiry="2024-03-26"), intraday, EXAMPLE, step=0.3)


def test_vix_options(check, model, flat):
    option = qv.VixOption(strike=[20.0, 27.0], expiry=[[0.02], [0.45]])
    check(option, flat, model, tolerance=1e-8, step=0.1)


@pytest.mark.parametrize("start", [0.0, 0.11])
def test_options_on_variance(check, model, flat, start):
    option = qv.VarianceOption(strike=0.27, start=start, expiry=0.45)
    check(option, flat, model, tolerance=1e-8, step=0.1, accuracy=1e-5)


@pytest.mark.parametrize(
    ("name", "observations"),
    [("example", None), ("example", 60), ("stepped", 3), ("narrow", 3), ("certain", 3)],
)
def test_timers(check, flat, name, observations):
    timer = qv.TimerOption(observations=observations, **TIMER)
    check(timer, flat, MODELS[name], tolerance=1e-7, step=0.3, accuracy=1e-4, parameters=["v0", "sigma"])


@pytest.mark.parametrize(("name", "parameter"), [("stepped", "sigma"), ("certain", "kappa")])
def test_timers_that_start_later(check, flat, name, parameter):
    timer = qv.TimerOption(observations=2, start=0.11, **TIMER | {"budget": 0.012})
    check(timer, flat, MODELS[name], tolerance=1e-7, accuracy=1e-4, parameters=[parameter])
