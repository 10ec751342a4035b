import numpy as np
import pytest

import quadvar as qv
from quadvar import hedging

MARKET = qv.Market(spot=100.0, rate=0.03, dividend_yield=0.01)
HESTON = qv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)
STRIKES = np.arange(50, 151, 2.5)


@pytest.fixture(scope="module")
def heston_paths():
    return hedging.simulated(MARKET, HESTON, days=42, paths=3000)


@pytest.fixture(scope="module")
def plain_paths():
    return hedging.simulated(MARKET, qv.BlackScholes(vol=0.2), days=63, paths=3000)


def assert_mean(sample, expected, error=0.0):
    pairs = np.asarray(sample).reshape(-1, 2).mean(axis=1)
    assert abs(pairs.mean() - expected) < 4 * np.hypot(pairs.std() / np.sqrt(pairs.size), error)


def test_a_two_day_hedge_against_a_cash_account():
    spot, years, r, q, cost = np.array([100, 103, 99.0]), np.array([0, 3, 4]) / 365, 0.05, 0.02, 0.001
    closes = dict(zip(["2024-01-05", "2024-01-08", "2024-01-09"], spot, strict=True))
    paths = hedging.historical(closes, rate=r, dividend_yield=q)
    study = hedging.delta_hedged_option(paths, vol=0.3, strike=101, kind="put", cost=cost)

    def put(day, level):
        left = years[-1] - years[day]
        terms = {"vol": 0.3, "strike": 101, "expiry": (2 - day) / 252, "kind": "put"}
        return np.exp(-r * left) * qv.black_price(forward=level * np.exp((r - q) * left), **terms)

    shares = [(put(day, spot[day] - 1e-4) - put(day, spot[day] + 1e-4)) / 2e-4 for day in (0, 1)] + [0]
    cash = -put(0, 100) - shares[0] * spot[0] * (1 + cost)
    for day in (1, 2):
        gap = years[day] - years[day - 1]
        dividends = shares[day - 1] * spot[day] * np.expm1(q * gap)
        bought = (shares[day] - shares[day - 1]) * spot[day]
        cash = cash * np.exp(r * gap) + dividends - bought - cost * abs(bought)
    assert study.by_day()["shares"].to_numpy() == pytest.approx(shares, abs=1e-8)
    assert study.by_path()["profit"][0] == pytest.approx((cash + 2) * np.exp(-r * years[-1]), abs=1e-7)


def test_hedging_error_and_costs_follow_derman_and_leland(plain_paths):
    vega = 100 * np.sqrt(0.25 / (2 * np.pi))
    for every in (1, 3):
        profit = hedging.delta_hedged_option(plain_paths, vol=0.2, every=every).profit[:, -1]
        assert_mean(profit, 0)
        assert profit.std() == pytest.approx(np.sqrt(np.pi / 4 * every / 63) * vega * 0.2, rel=0.08)
    cost = hedging.delta_hedged_option(plain_paths, vol=0.2, cost=1e-3).parts["cost"]
    opening_and_closing = 1e-3 * 110
    assert -cost.mean() == pytest.approx(
        vega * 1e-3 * np.sqrt(2 * 252 / np.pi) + opening_and_closing, rel=0.04
    )


def test_an_options_profit_is_its_mispricing_and_the_three_risks_explain_it(heston_paths):
    table = hedging.delta_hedged_option(heston_paths, vol=0.17, hedge_vol=0.18, strike=98).by_path()
    option = qv.EuropeanOption(strike=98, expiry=42 / 252)
    assert_mean(
        table["profit"],
        qv.price(option, MARKET, HESTON).value - qv.price(option, MARKET, qv.BlackScholes(vol=0.17)).value,
    )
    assert table["residual"].abs().median() < 0.05 * table["profit"].std()


def test_returns_of_one_size_have_no_path_risk_and_a_right_hedge_no_vega_risk():
    days = np.busday_offset("2024-03-04", np.arange(11))
    closes = 100 * np.exp(0.01 * np.cumsum([0, 1, 1, -1, 1, 1, -1, -1, -1, -1, 1]))
    paths = hedging.historical(dict(zip(days.tolist(), closes, strict=True)))
    parts = hedging.delta_hedged_option(paths, vol=0.1, hedge_vol=0.01 * np.sqrt(252)).parts
    assert (parts["path_risk"], parts["vega_risk"]) == pytest.approx((0, 0), abs=1e-12)
    assert parts["variance_risk"] > 0.3


def test_a_wide_strip_replicates_the_swap_and_a_narrow_one_does_not(heston_paths):
    wide = hedging.swap_against_strip(heston_paths, strikes=STRIKES, vol=0.2).by_path()
    assert wide["strike"][0] == pytest.approx(0.2)
    assert wide["swap"].to_numpy() == pytest.approx(
        100 * (wide["realized_vol"] ** 2 - 0.04) / 0.4 * np.exp(-0.005)
    )
    assert wide["profit"].std() < 0.02 * wide["swap"].std()
    narrow = hedging.swap_against_strip(heston_paths, strikes=[95, 100, 105], vol=0.2).by_path()
    assert narrow["profit"].std() > 0.3 * narrow["swap"].std()


def test_the_models_own_smile_gives_its_strike_and_no_profit():
    paths = hedging.simulated(MARKET, HESTON, days=42, paths=400)
    strikes, expiry = np.arange(55, 126, 0.5), 42 / 252
    calls = qv.price(
        qv.EuropeanOption(strike=strikes, expiry=expiry), MARKET, HESTON
    ).value / MARKET.discount(expiry)
    smile = qv.implied_vol(price=calls, forward=MARKET.forward(expiry), strike=strikes, expiry=expiry)
    study = hedging.swap_against_strip(paths, strikes=strikes, vol=smile)
    assert study.facts["strike"][0] == pytest.approx(
        np.sqrt(HESTON.expected_variance(expiry) / expiry), abs=2e-5
    )
    assert_mean(study.profit[:, -1], 0)


def test_half_a_point_of_spread_on_the_strip_costs_half_a_point(plain_paths):
    cost = hedging.swap_against_strip(plain_paths, strikes=STRIKES, vol=0.2, vol_cost=0.005).parts["cost"]
    assert cost == pytest.approx(-0.5 * MARKET.discount(0.25), rel=1e-3)


def test_a_timers_hedge_works_under_any_volatility_and_its_leaks_are_its_value():
    still = qv.Market(spot=100.0)
    errors = []
    for days_per_year in (252, 16 * 252):
        paths = hedging.simulated(
            still, HESTON.replace(sigma=0.3), days=days_per_year // 6, paths=600, days_per_year=days_per_year
        )
        study = hedging.timer_in_variance_time(paths, budget=0.002)
        assert study.parts["carry"] == pytest.approx(0, abs=1e-10)
        errors.append(study.profit[study.facts["stopped"], -1].std())
    assert errors[1] < 0.3 * errors[0]


def test_a_timers_mean_profit_is_its_value_over_the_model_free_price(heston_paths):
    study = hedging.timer_in_variance_time(heston_paths, budget=0.005, kind="put")
    timer = qv.TimerOption(strike=100, budget=0.005, expiry=42 / 252, observations=42, kind="put")
    value = qv.price(timer, MARKET, HESTON)
    assert_mean(study.profit[:, -1], value.value - study.facts["premium"][0], value.error)
    stopped = study.facts["stopped"]
    assert (study.parts["unused_budget"][stopped] == 0).all() and (
        study.parts["overshoot"][~stopped] == 0
    ).all()


@pytest.mark.parametrize("kind", ["call", "put"])
def test_the_true_model_prices_and_hedges_an_option_on_variance_best(heston_paths, kind):
    models = {"true": HESTON, "flat": qv.BlackScholes(vol=0.3)}
    terms = {"strike": 0.21, "kind": kind, "training_paths": 6000}
    table = hedging.option_on_variance(heston_paths, models=models, **terms).summary()
    true = table.loc["true"]
    value = qv.price(
        qv.VarianceOption(strike=0.21, expiry=42 / 252, observations=42, kind=kind), MARKET, HESTON
    )
    assert abs(true["premium"] - value.value) < 4 * np.hypot(true["premium_error"], value.error)
    assert true["hedged_deviation"] < 0.15 * true["unhedged_deviation"]
    assert true["hedged_deviation"] < 0.5 * table.loc["flat", "hedged_deviation"]
    stock = hedging.option_on_variance(
        heston_paths, models={"true": HESTON}, stock_only=True, **terms
    ).summary()
    assert (
        2 * true["hedged_deviation"]
        < stock.loc["true", "hedged_deviation"]
        < 0.9 * true["unhedged_deviation"]
    )


def test_rare_crashes_give_the_delta_of_the_price():
    crashes = qv.Bates(
        **HESTON._parameters() | {"v0": 0.025}, jump_intensity=0.02, jump_mean=-0.9, jump_std=0.2
    )
    paths = hedging.simulated(MARKET, crashes, days=42, paths=400)
    study = hedging.option_on_variance(
        paths, models={"true": crashes}, strike=0.17, training_paths=8000
    ).studies["true"]
    option, method = (
        qv.VarianceOption(strike=0.17, expiry=42 / 252, observations=42, kind="put"),
        qv.MonteCarlo(paths=40_000),
    )
    bumped = [crashes.replace(v0=0.025 + shift) for shift in (-0.002, 0.002)]
    puts = np.diff([qv.price(option, MARKET, model, method=method).value for model in bumped])
    swaps = np.diff([6e4 * model.expected_variance(42 / 252) for model in bumped])
    assert study.facts["swap_delta"][0] == pytest.approx(1 + (puts / swaps).item(), abs=0.06)
    assert np.abs(study.daily["swaps"]).max() < 1.3


def test_a_deep_call_on_variance_is_one_swap_bought_and_sold_at_the_spread(heston_paths):
    terms = {"strike": 0.01, "vol_cost": 0.005, "training_paths": 2000}
    study = hedging.option_on_variance(heston_paths, models={"true": HESTON}, **terms).studies["true"]
    assert study.daily["swaps"][:, :-1].mean() == pytest.approx(-1, abs=1e-3)
    vol = np.sqrt(HESTON.expected_variance(42 / 252) * 6)
    assert np.median(study.parts["cost"]) == pytest.approx(-1e4 * 2 * vol * 0.005 * np.exp(-0.005), rel=1e-2)


def test_parts_add_up_and_tables_match(heston_paths):
    terms = {"cost": 5e-4, "every": 2}
    for study in (
        hedging.delta_hedged_option(heston_paths, vol=0.2, **terms),
        hedging.swap_against_strip(heston_paths, strikes=[90, 100, 110], vol=0.2, vol_cost=0.01, **terms),
        hedging.timer_in_variance_time(heston_paths, budget=0.005, **terms),
    ):
        assert sum(study.parts.values()) == pytest.approx(study.profit[:, -1], abs=1e-10)
        assert study.by_day(7)["profit"].iloc[-1] == study.by_path()["profit"][7]
        assert study.summary().loc["cost", "highest"] < 0


def test_windows_of_real_closes(data):
    closes = qv.read_closes(data / "closes" / "spx_yahoo.csv")
    march = hedging.historical(closes, start="2020-02-28", end="2020-03-31")
    assert march.realized_vol == pytest.approx(0.925256, abs=1e-6)
    vix = qv.read_closes(data / "closes" / "vix_daily_iso.csv")
    paths = hedging.historical(closes, start="2005-01-03", end="2020-12-31", days=21, stride=21, vix=vix)
    assert paths.remaining[0, 0] == pytest.approx((vix["2005-01-03"] / 100) ** 2 / 12)
    table = hedging.option_on_variance(paths, models={"heston": HESTON}, training_paths=4000).summary()
    assert (table["hedged_deviation"] < 0.3 * table["unhedged_deviation"]).all()


CLOSES = {"2024-01-04": 100, "2024-01-05": 101, "2024-01-09": 102}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda paths: hedging.historical(CLOSES), "no close for 2024-01-08"),
        (lambda paths: hedging.historical(CLOSES, calendar=None, days=5), "6 are needed"),
        (
            lambda paths: hedging.option_on_variance(
                hedging.historical(CLOSES, calendar=None), models={"a": HESTON}
            ),
            "give vix",
        ),
        (lambda paths: hedging.simulated(MARKET, HESTON, days=2520, paths=100_000), "lower paths"),
        (
            lambda paths: hedging.simulated(MARKET.replace(dividends={0.1: 1.0}), HESTON, days=5),
            "dividend_yield",
        ),
        (lambda paths: hedging.delta_hedged_option(paths, vol=20), "0.20"),
        (lambda paths: hedging.delta_hedged_option(paths.spot, vol=0.2), "HedgePaths"),
        (lambda paths: hedging.swap_against_strip(paths, strikes=[4000, 5000], vol=0.2), "surround"),
        (lambda paths: hedging.option_on_variance(paths, models=HESTON), "mapping"),
    ],
)
def test_bad_input_is_refused(plain_paths, call, message):
    with pytest.raises(qv.InputError, match=message):
        call(plain_paths)
