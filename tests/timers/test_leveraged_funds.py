import numpy as np
import pytest

import quadvar as qv
from quadvar.analytics import etf

MARKET = qv.Market(spot=100.0, rate=0.04, dividend_yield=0.02)
DIFFUSION = {"v0": 0.05, "kappa": 2.0, "theta": 0.06, "sigma": 0.5, "rho": -0.7}
HESTON = qv.Heston(**DIFFUSION)
JUMPS = {"jump_intensity": 0.5, "jump_mean": -0.1, "jump_std": 0.08}
STRIKES = np.array([35.0, 50.0, 65.0])


def option(**terms):
    return qv.LeveragedEtfOption(
        **{"strike": STRIKES, "expiry": 0.5, "leverage": 2.0, "nav": 50.0, "reset_spot": 100.0} | terms
    )


def test_a_round_trip_costs_a_leveraged_fund():
    np.testing.assert_allclose(
        etf.net_asset_value([100, 110, 100], leverage=2, nav=50), [50, 60, 60 * 9 / 11]
    )
    assert etf.net_asset_value([100, 60, 100], leverage=3).tolist() == [1, 0, 0]


def test_money_accrues_over_a_weekend():
    closes = {"2024-01-05": 100.0, "2024-01-08": 100.0}
    for value in (etf.net_asset_value, etf.approximate_net_asset_value):
        assert value(closes, leverage=0, rate=0.05, fee=0.01)[-1] == pytest.approx(np.exp(0.04 * 3 / 365))
        assert value(closes, leverage=1, rate=0.05, dividend_yield=0.02)[-1] == pytest.approx(
            np.exp(0.02 * 3 / 365)
        )


@pytest.mark.parametrize("leverage", [-2, 3])
def test_the_formula_errs_at_third_order(leverage):
    returns = np.random.default_rng(0).normal(0, 0.002, (3, 100))
    closes = np.exp(np.insert(np.cumsum(returns, axis=1), 0, 0, axis=1))
    gap = np.log(
        etf.net_asset_value(closes, leverage=leverage)
        / etf.approximate_net_asset_value(closes, leverage=leverage)
    )
    cubic = leverage * (leverage - 1) * (2 * leverage - 1) / 6 * (returns**3).sum(axis=1)
    np.testing.assert_allclose(gap[:, -1], cubic, atol=1e-7)
    assert np.abs(cubic).max() > 5e-7


@pytest.mark.parametrize("leverage", [-3.0, -1.0, 0.5, 1.0, 3.0])
def test_a_fund_on_a_heston_asset_is_heston(leverage):
    scale = leverage**2
    fund = qv.Heston(
        v0=0.05 * scale,
        kappa=2.0,
        theta=0.06 * scale,
        sigma=0.5 * abs(leverage),
        rho=-0.7 * np.sign(leverage),
    )
    market = qv.Market(spot=50.0, rate=0.04, dividend_yield=0.01)
    kinds = ["put", "call", "call"]
    expected = qv.price(qv.EuropeanOption(strike=STRIKES, expiry=0.5, kind=kinds), market, fund)
    result = qv.price(option(leverage=leverage, fee=0.01, kind=kinds), MARKET, HESTON)
    assert result.method == "fourier"
    assert np.all(np.abs(result.value - expected.value) <= result.error + expected.error)


@pytest.mark.parametrize(
    "model",
    [
        qv.Bates(**DIFFUSION, **JUMPS),
        qv.SVSJ(**DIFFUSION, **JUMPS, variance_jump_mean=0.04, jump_coupling=-0.5),
        qv.ThreeHalves(v0=0.06, kappa=22.84, theta=0.1, sigma=5.0, rho=-0.5),
    ],
)
def test_the_transform_agrees_with_simulation(model):
    options = option(leverage=np.array([[-2.0], [3.0]]))
    exact = qv.price(options, MARKET, model)
    drawn = qv.price(options, MARKET, model, method=qv.MonteCarlo(paths=40_000))
    assert (exact.method, drawn.method) == ("fourier", "monte_carlo")
    assert np.all(np.abs(exact.value - drawn.value) < 4 * drawn.error)


def test_a_daily_fund_is_priced_on_its_exact_value():
    model, paths = qv.Bates(**DIFFUSION, jump_intensity=1.0, jump_mean=-0.3, jump_std=0.1), 40_000
    result = qv.price(option(expiry=0.25, leverage=3.0, kind="put", rebalancing="daily"), MARKET, model)
    spots = qv.simulate(MARKET, model, np.arange(1, 64) / 252, paths=paths, seed=5).spot
    final = etf.net_asset_value(spots, leverage=3, nav=50, rate=0.04, dividend_yield=0.02)[:, -1:]
    paid = (MARKET.discount(0.25) * np.maximum(STRIKES - final, 0)).reshape(-1, 2, 3).mean(axis=1)
    error = np.hypot(paid.std(axis=0) / np.sqrt(paths / 2), result.error)
    assert (final == 0).any()
    assert np.all(np.abs(result.value - paid.mean(axis=0)) < 4 * error)


def test_a_dated_daily_fund_earns_cash_dividends():
    market = qv.Market(
        spot=100.0, rate=0.04, date="2024-01-05 12:00", dividends=[qv.Dividend(date="2024-02-01", cash=5.0)]
    )
    whole = option(strike=0.0, expiry=["2024-01-05", "2024-03-15"], rebalancing="daily")
    np.testing.assert_allclose(qv.price(whole, market, HESTON).value, 50, rtol=1e-9)
    with pytest.raises(qv.InputError, match="daily"):
        qv.price(whole.replace(rebalancing="continuous"), market, HESTON)


def test_cash_and_expiry_need_no_model():
    np.testing.assert_allclose(qv.price(option(expiry=0.0), MARKET, HESTON).value, [15, 0, 0])
    cash = qv.price(option(leverage=0.0), MARKET, HESTON)
    np.testing.assert_allclose(cash.value, np.maximum(50 - STRIKES * np.exp(-0.02), 0))


def test_the_fund_moves_with_spot_since_its_reset():
    fallen = MARKET.replace(spot=90.0)
    expected = qv.price(option(nav=40.0, reset_spot=90.0), fallen, HESTON).value
    np.testing.assert_allclose(qv.price(option(), fallen, HESTON).value, expected, rtol=1e-12)
    wiped_out = qv.price(option(kind="put"), MARKET.replace(spot=45.0), HESTON)
    np.testing.assert_allclose(wiped_out.value, STRIKES * MARKET.discount(0.5))
    book = qv.Book.of({"fund": option(strike=0.0, leverage=-3.0)})
    assert qv.risk(book, MARKET, HESTON).delta.item() == pytest.approx(-3 * 50 / 100)
