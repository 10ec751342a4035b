"""Timers whose transform nears its limit slowly, or unevenly."""

import numpy as np
import pytest
from scipy.stats import norm, poisson

import quadvar as qv


def test_a_gap_that_passes_near_zero_is_not_the_end():
    """Price and variance move almost as one, so stopping pins the price and the gaps swing for long."""
    model = qv.Heston(v0=0.9730085, kappa=14.378946, theta=0.00021861, sigma=0.05134085, rho=0.96026194)
    market = qv.Market(spot=100.0, rate=0.0171316, dividend_yield=0.0187533)
    strikes = np.linspace(90, 120, 31)
    option = qv.TimerOption(
        strike=strikes, expiry=2.461306, observations=12, budget=0.06611287, clock="integrated"
    )
    found, fine = qv.price(option, market, model), qv.price(option, market, model, tolerance=1e-9)
    assert (np.abs(found.value - fine.value) <= found.error).all()


@pytest.mark.parametrize(("intensity", "budget"), [(0.01, 0.02), (0.1, 0.06), (1.0, 0.06)])
def test_jumps_with_almost_no_diffusion(intensity, budget):
    """The gaps do not fall at all, and strikes on the atoms of the price feel every one. Two dates make it a sum."""
    vol, jump = 1e-4, -0.2
    drift = -intensity * np.expm1(jump)
    strikes = 100 * np.exp([count * jump + drift * t for count in (1, 2, 3) for t in (0.5, 1.0)])

    def black(count, t):
        forward, deviation = 100 * np.exp(count * jump + drift * t), vol * np.sqrt(t)
        d1 = np.log(forward / strikes) / deviation + deviation / 2
        return forward * norm.cdf(d1) - strikes * norm.cdf(d1 - deviation)

    odds = poisson.pmf(np.arange(12), intensity / 2)
    expected = sum(
        p
        * (
            black(early, 0.5)
            if early * jump**2 >= budget
            else odds @ [black(early + late, 1.0) for late in range(12)]
        )
        for early, p in enumerate(odds)
    )
    option = qv.TimerOption(strike=strikes, budget=budget, expiry=1.0, observations=2, clock="integrated")
    model = qv.Merton(vol=vol, jump_intensity=intensity, jump_mean=jump, jump_std=0.0)
    found = qv.price(option, qv.Market(spot=100.0), model, tolerance=1e-3)
    assert (np.abs(found.value - expected) <= found.error).all()


@pytest.mark.parametrize("tolerance", [1e-4, pytest.param(None, marks=pytest.mark.slow)])
def test_coupled_jumps_on_a_variance_near_zero(tolerance):
    model = qv.SVSJ(
        v0=0.00064765,
        kappa=0.0147411,
        theta=0.0003774,
        sigma=2.04864,
        rho=-0.629631,
        jump_intensity=0.820355,
        jump_mean=0.0798878,
        jump_std=0.189726,
        variance_jump_mean=0.0292493,
        jump_coupling=0.317755,
    )
    market = qv.Market(spot=100.0, rate=0.0373199, dividend_yield=0.0057327)
    option = qv.TimerOption(strike=297.5, expiry=3.77483, budget=0.303908, clock="integrated")
    found, rough = (qv.price(option, market, model, tolerance=asked) for asked in (tolerance, 3e-3))
    assert abs(found.value - rough.value) <= found.error + rough.error
