import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import ncx2

import quadvar as qv

STILL = qv.Market(spot=1.0)


def test_independent_periods_multiply_hestons_transform():
    heston = qv.Heston(v0=0.04, kappa=2, theta=0.04, sigma=0.9, rho=-0.8)
    hybrid = qv.HybridHeston(**heston._parameters(), curve_sigma=0, dependence=0, period=0.25)
    u = np.array([0.5, 3, 12])
    expected = heston.characteristic_function(u, 0.25) ** 3 * heston.characteristic_function(u, 0.1)
    assert hybrid.characteristic_function(u, 0.85) == pytest.approx(expected, rel=1e-12)


def test_resets_inside_a_step_are_simulated_exactly(models, market, agree):
    model = models["hybrid_heston"].replace(period=0.003, dependence=0.2, sigma=1.5)
    option = qv.EuropeanOption(strike=[95, 100, 104], expiry=0.06)
    agree(
        qv.price(option, market, model, method=qv.MonteCarlo(paths=50_000, steps_per_year=100)),
        qv.price(option, market, model),
    )


@pytest.mark.parametrize("name", ["hybrid_heston", "hybrid_cev"])
def test_prices_are_smooth_as_a_reset_crosses_a_date(models, market, name):
    option, method = qv.EuropeanOption(strike=100, expiry=0.25), qv.MonteCarlo(paths=2000)
    low, middle, high = (
        qv.price(option, market, models[name].replace(period=1 / 12 + shift), method=method)
        for shift in (-1e-8, 0, 1e-8)
    )
    assert max(abs(low.value - middle.value), abs(high.value - middle.value)) < 0.01 * middle.error


def test_each_period_has_the_cev_smile():
    beta, period, variance = -1.0, 0.1, 0.04
    model = qv.HybridCev(
        v0=variance, sigma=0, weight=0.5, kappa1=1, kappa2=0, rho1=-0.5, rho2=0, beta=beta, period=period
    )

    # Schroder's distribution of a CEV price, on a clock that gives the log contract its value.
    def below(x, clock):
        size = 1 / ((1 - beta) ** 2 * clock)
        return ncx2.sf(size, 1 / (1 - beta), size * x ** (2 * (1 - beta)))

    grid = np.linspace(0.5, 1.5, 4001)

    def log_contract(clock):
        return -2 * np.diff(below(grid, clock)) @ np.log((grid[1:] + grid[:-1]) / 2)

    clock = brentq(lambda clock: log_contract(clock) - variance * period, 0.003, 0.005)
    spot = qv.simulate(STILL, model, [period, 2 * period], paths=100_000).spot
    levels = np.array([0.85, 0.95, 1.0, 1.05, 1.1])
    expected = below(levels, clock)
    for move in (spot[:, 1], spot[:, 2] / spot[:, 1]):
        found = (move[:, None] < levels).mean(axis=0)
        assert (np.abs(found - expected) < 4 * np.sqrt(expected * (1 - expected) / move.size)).all()


def test_at_a_reset_the_cev_hybrids_vix_is_bergomis(models, market, agree):
    option = qv.VixOption(strike=[12, 18, 30], expiry=1 / 6)
    found = qv.price(option, market, models["hybrid_cev"], method=qv.MonteCarlo(paths=20_000))
    agree(found, qv.price(option, market, models["bergomi"]))
