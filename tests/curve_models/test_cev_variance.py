import numpy as np
import pytest

import quadvar as qv

TIMES = np.array([1e-3, 0.02, 0.1, 0.5, 1, 3, 10, 30])


@pytest.mark.parametrize(
    ("v0", "kappa", "theta", "sigma"),
    [(0.087, 22.84, 0.218, 8.56), (0.01, 100, 0.05, 20), (0.3, 30, 0.02, 0.01), (0.04, 2, 0.04, 8)],
)
def test_backward_equation_gives_the_three_halves_curve(v0, kappa, theta, sigma):
    fields = {"v0": v0, "kappa": kappa, "theta": theta, "sigma": sigma, "rho": -0.5}
    found = qv.CevVariance(**fields, alpha=1, gamma=1.5).expected_variance(TIMES)
    assert found == pytest.approx(qv.ThreeHalves(**fields).expected_variance(TIMES), rel=2e-7)


@pytest.mark.parametrize(("gamma", "sigma"), [(0.5, 0.0), (0.75, 1.3), (1.0, 3.0)])
def test_backward_equation_gives_a_linear_drifts_curve(heston, gamma, sigma):
    found = qv.CevVariance(**heston | {"sigma": sigma}, alpha=1e-12, gamma=gamma).expected_variance(TIMES)
    assert found == pytest.approx(qv.Heston(**heston).expected_variance(TIMES), rel=1e-7)


def test_a_swap_reports_the_backward_equations_error(market, agree):
    fields = {"v0": 0.087, "kappa": 22.84, "theta": 0.218, "sigma": 8.56, "rho": -0.5}
    swap = qv.VarianceSwap(expiry=1.0)
    agree(
        qv.fair_strike(swap, market, qv.CevVariance(**fields, alpha=1, gamma=1.5)),
        qv.fair_strike(swap, market, qv.ThreeHalves(**fields)),
    )


@pytest.mark.parametrize(
    ("exact", "exponents"),
    [
        (qv.Heston(v0=0.0165, kappa=2.23, theta=0.0426, sigma=1.0, rho=-0.8), {"alpha": 0, "gamma": 0.5}),
        (qv.ThreeHalves(v0=0.04, kappa=40, theta=0.08, sigma=14, rho=-0.8), {"alpha": 1, "gamma": 1.5}),
    ],
    ids=["heston", "three_halves"],
)
def test_simulation_gives_the_members_with_transforms(market, agree, exact, exponents):
    model = qv.CevVariance(**exact._parameters(), **exponents)
    for product in (
        qv.EuropeanOption(strike=[90, 100, 106], expiry=0.1),
        qv.VarianceOption(strike=[0.15, 0.25], expiry=0.1),
        qv.VixOption(strike=[12, 25], expiry=0.1),
    ):
        agree(
            qv.price(product, market, model, method=qv.MonteCarlo(paths=40_000)),
            qv.price(product, market, exact),
        )


@pytest.mark.parametrize(
    ("alpha", "gamma", "kappa", "sigma"), [(1, 0.5, 40, 0.9), (0.5, 0.5, 10, 0.6), (0, 1.5, 3, 12)]
)
def test_simulation_and_backward_equation_agree_at_the_boundaries(alpha, gamma, kappa, sigma):
    model = qv.CevVariance(v0=0.04, kappa=kappa, theta=0.05, sigma=sigma, rho=0, alpha=alpha, gamma=gamma)
    totals = qv.simulate(qv.Market(spot=1.0), model, [0.3], paths=20_000).quadratic_variation[:, -1]
    pairs = totals.reshape(-1, 2).mean(axis=1)
    assert abs(pairs.mean() - model.expected_variance(0.3)) < 4 * pairs.std() / np.sqrt(pairs.size)


def test_an_exponent_that_lets_variance_turn_negative_is_refused(heston):
    with pytest.raises(qv.InputError, match=r"gamma=0 .* at least 0\.5"):
        qv.CevVariance(**heston, gamma=0)
