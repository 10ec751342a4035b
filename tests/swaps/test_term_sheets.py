"""A trade's life: before the start, between closes, on expiry and after it."""

import exchange_calendars
import numpy as np
import pandas as pd
import pytest

import quadvar as qv

DAYS = exchange_calendars.get_calendar("XNYS", start="2000-01-01", end="2050-12-31").sessions
FLAT = qv.BlackScholes(vol=0.25)
HESTON = qv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.5, rho=-0.7)
WEEK = {"start": "2024-03-04", "expiry": "2024-03-08"}
CLOSES = dict(zip([f"2024-03-0{day}" for day in range(4, 9)], [100.0, 103.0, 98.0, 101.0, 96.0], strict=True))
LEVELS = np.array(list(CLOSES.values()))
RETURNS = np.diff(np.log(LEVELS))
AT_EXPIRY = qv.Market(spot=96.0, date="2024-03-08", fixings=CLOSES, rate=0.05)


def zigzag(vol, returns):
    """A market after so many returns of exactly that volatility, and the start and a year-long expiry."""
    days = DAYS[DAYS >= "2023-01-03"]
    closes = pd.Series(100 * np.exp(np.arange(returns + 1) % 2 * vol / np.sqrt(252)), days[: returns + 1])
    market = qv.Market(spot=closes.iloc[-1], date=days[returns], fixings=closes)
    return market, {"start": days[0], "expiry": days[252]}


@pytest.mark.parametrize(
    ("vol", "cap", "payoff"), [(0.25, None, 562_500), (0.15, None, -437_500), (0.8, 2.5, 5_250_000)]
)
@pytest.mark.parametrize(
    "size", [{"vega_notional": 100_000}, {"variance_notional": 2500}, {"quantity": 2500}]
)
def test_the_worked_payoffs(vol, cap, payoff, size):
    market, dates = zigzag(vol, 252)
    result = qv.price(qv.VarianceSwap(strike=0.2, cap=cap, **size, **dates), market, HESTON)
    assert result.value == pytest.approx(payoff, rel=1e-12)
    assert (result.accrued, result.future, result.method) == (result.value, 0, "closed_form")


def test_three_months_at_15_and_nine_at_25():
    market, dates = zigzag(0.15, 63)
    driftless = market.replace(dividend_yield=-(0.25**2) / 2)
    result = qv.price(qv.VarianceSwap(strike=0.2, vega_notional=100_000, **dates), driftless, FLAT)
    assert result.value == pytest.approx(312_500, rel=1e-4)
    assert result.accrued == pytest.approx(2500 * (225 - 400) / 4, rel=1e-12)
    assert result.accrued + result.future == pytest.approx(result.value, rel=1e-15)


def test_forward_strikes_come_from_two_spot_strikes():
    curve = qv.VarianceCurve(expiry=[0.25, 1.0], vol=[0.15, 0.2])
    model = qv.Fitted(model=HESTON, curve=curve)
    strike = qv.fair_strike(qv.VarianceSwap(start=0.25, expiry=1.0), qv.Market(spot=100.0), model)
    assert strike.value == pytest.approx(np.sqrt((0.04 - 0.25 * 0.0225) / 0.75), rel=1e-9)
    assert round(100 * strike.value, 1) == 21.4


SQUARES, SIMPLE = RETURNS**2, np.expm1(RETURNS) ** 2
VARIANCE = 63 * SQUARES.sum()
WEIGHT = qv.Table(points=[90, 110], values=[2, 0])


@pytest.mark.parametrize(
    ("product", "terms", "payoff"),
    [
        (qv.VarianceSwap, {}, VARIANCE - 0.09),
        (qv.VarianceSwap, {"returns": "simple"}, 63 * SIMPLE.sum() - 0.09),
        (qv.VarianceSwap, {"divisor": "n-1"}, 84 * SQUARES.sum() - 0.09),
        (qv.VarianceSwap, {"divisor": "n-1", "mean_adjusted": True}, 252 * RETURNS.var(ddof=1) - 0.09),
        (qv.VarianceSwap, {"annualization": 260, "expected_observations": 5}, 52 * SQUARES.sum() - 0.09),
        (
            qv.VarianceSwap,
            {"disrupted": "2024-03-06"},
            63 * (np.diff(np.log([100, 103, 101, 96])) ** 2).sum() - 0.09,
        ),
        (qv.VarianceSwap, {"cap": 1.5}, 1.25 * 0.09),
        (qv.VolatilitySwap, {}, (np.sqrt(VARIANCE) - 0.3) / 100),
        (qv.VolatilitySwap, {"variance_notional": 1}, (np.sqrt(VARIANCE) - 0.3) * 60 / 100),
        (qv.VolatilitySwap, {"cap": 1.5}, 0.15 / 100),
        (qv.GammaSwap, {}, 63 * SQUARES @ LEVELS[1:] / 100 - 0.09),
        (qv.ArithmeticVarianceSwap, {}, 63 * (np.diff(LEVELS) ** 2).sum() / 1e4 - 0.09),
        (qv.CorridorVarianceSwap, {"upper": 101}, 63 * SQUARES @ [1, 0, 1, 1] - 0.09),
        (
            qv.CorridorVarianceSwap,
            {"lower": 98, "upper": 101, "monitor": "current"},
            63 * SQUARES @ [0, 1, 1, 0] - 0.09,
        ),
        (qv.CorridorVarianceSwap, {"lower": 98, "upper": 101, "monitor": "both"}, 63 * SQUARES[2] - 0.09),
        (qv.ConditionalVarianceSwap, {"upper": 101}, 63 * SQUARES @ [1, 0, 1, 1] - 0.75 * 0.09),
        (qv.ConditionalVarianceSwap, {"upper": 101, "cap": 1.5}, 0.75 * 1.25 * 0.09),
        (qv.ConditionalVarianceSwap, {"upper": 50}, 0.0),
        (
            qv.WeightedVarianceSwap,
            {"weight": WEIGHT},
            np.mean((110 - LEVELS[:-1]) / 10 * (252 * SQUARES - 0.09)),
        ),
        (qv.VarianceOption, {}, VARIANCE - 0.09),
        (qv.VarianceOption, {"kind": "put"}, 0.0),
        (qv.VolatilityOption, {"vega_notional": -2}, -2 * (np.sqrt(VARIANCE) - 0.3) / 100),
    ],
)
def test_payoffs_on_expiry_and_nothing_after(product, terms, payoff):
    trade = product(strike=0.3, **WEEK, **terms)
    assert qv.price(trade, AT_EXPIRY, HESTON).value == pytest.approx(1e4 * payoff, rel=1e-12)
    assert qv.price(trade, AT_EXPIRY.replace(date="2024-03-11", fixings=None), HESTON).value == 0
    # A second before the close, the last return is all but known.
    nearly = qv.price(trade, AT_EXPIRY.replace(date="2024-03-08 15:59:59"), FLAT)
    assert nearly.value == pytest.approx(1e4 * payoff, rel=1e-4, abs=4 * nearly.error + 1e-6)


def test_the_return_in_progress_runs_from_the_last_close():
    market = qv.Market(spot=105.0, date="2024-03-07 10:00", fixings=CLOSES)
    steps = np.array([0.25, 1]) / 252
    means = np.array([np.log(105 / 98), 0]) - 0.25**2 / 2 * steps
    variance = 63 * (SQUARES[:2].sum() + (means**2 + 0.25**2 * steps).sum())
    assert qv.fair_strike(qv.VarianceSwap(**WEEK), market, FLAT).value == pytest.approx(
        np.sqrt(variance), rel=1e-14
    )


def test_spot_stands_in_for_the_close_unless_a_fixing_is_given():
    swap, earlier = qv.VarianceSwap(strike=0.3, **WEEK), dict(list(CLOSES.items())[:-1])
    paid = qv.price(swap, AT_EXPIRY, FLAT).value
    assert qv.price(swap, AT_EXPIRY.replace(fixings=earlier, date="2024-03-08 16:15"), FLAT).value == paid
    assert qv.price(swap, AT_EXPIRY.replace(spot=80.0), FLAT).value == paid


def test_before_the_start_nothing_has_accrued():
    market = qv.Market(spot=100.0, date="2024-02-26", dividend_yield=0.0)
    dated = qv.price(qv.GammaSwap(strike=0.2, **WEEK), market, HESTON)
    textbook = qv.price(
        qv.GammaSwap(strike=0.2, start=5 / 252, expiry=9 / 252, observations=4), market, HESTON
    )
    assert dated.accrued == 0
    assert dated.value == pytest.approx(textbook.value, rel=1e-11)


def test_a_payment_lag_discounts_and_keeps_the_trade_until_it_is_paid():
    swap, lagged = (qv.VarianceSwap(strike=0.3, payment_lag=lag, **WEEK) for lag in (0, 2))
    paid = qv.price(swap, AT_EXPIRY, FLAT).value
    for date, days in (("2024-03-08", 4), ("2024-03-11", 1), ("2024-03-12", 0)):
        value = qv.price(lagged, AT_EXPIRY.replace(date=date, spot=50.0), FLAT).value
        assert value == pytest.approx(paid * np.exp(-0.05 * days / 365), rel=1e-14)
    assert qv.price(lagged, AT_EXPIRY.replace(date="2024-03-13"), FLAT).value == 0


def test_a_close_of_94_after_100_with_a_dividend_of_5():
    market = qv.Market(
        spot=94.0, date="2024-03-05", fixings={"2024-03-04": 100.0}, dividends={"2024-03-05": 5.0}
    )
    swap = qv.VarianceSwap(start="2024-03-04", expiry="2024-03-05")
    for adjust, base in ((True, 95), (False, 100)):
        trade = swap.replace(adjust_dividends=adjust)
        expected = np.sqrt(252) * np.log(base / 94)
        assert qv.fair_strike(trade, market, FLAT).value == pytest.approx(expected, rel=1e-13)
        midday = market.replace(date="2024-03-05 12:00")
        assert qv.fair_strike(trade, midday, qv.BlackScholes(vol=0.0)).value == pytest.approx(
            expected, rel=1e-13
        )


def test_an_unscheduled_closure_stays_in_n():
    closes = {
        "2012-10-25": 100.0,
        "2012-10-26": 102.0,
        "2012-10-31": 99.0,
    }  # a storm shut the exchange for two days
    market = qv.Market(spot=99.0, date="2012-10-31", fixings=closes)
    strike = qv.fair_strike(qv.VarianceSwap(start="2012-10-25", expiry="2012-10-31"), market, FLAT)
    assert strike.value**2 == pytest.approx(252 / 4 * (np.diff(np.log([100, 102, 99])) ** 2).sum(), rel=1e-13)


def test_a_disrupted_expiry_moves_to_the_next_close():
    market = AT_EXPIRY.replace(date="2024-03-11", spot=90.0)
    strike = qv.fair_strike(qv.VarianceSwap(disrupted=["2024-03-08"], **WEEK), market, FLAT)
    assert strike.value**2 == pytest.approx(63 * (SQUARES[:3].sum() + np.log(90 / 101) ** 2), rel=1e-13)


@pytest.mark.parametrize(
    ("frequency", "per_year", "days"),
    [
        ("weekly", 52, ["2024-03-15", "2024-03-22", "2024-04-01", "2024-04-05", "2024-04-09"]),
        ("monthly", 12, ["2024-01-31", "2024-02-29", "2024-04-01", "2024-04-30", "2024-05-31"]),
    ],
)
def test_weekly_and_monthly_dates_roll_over_holidays(frequency, per_year, days):
    market = qv.Market(spot=96.0, date=days[-1], fixings=dict(zip(days, LEVELS, strict=True)))
    strike = qv.fair_strike(
        qv.VarianceSwap(start=days[0], expiry=days[-1], frequency=frequency), market, FLAT
    )
    assert strike.value**2 == pytest.approx(per_year / 4 * SQUARES.sum(), rel=1e-13)


def test_an_every_day_calendar_has_365_returns_a_year():
    swap = qv.VarianceSwap(start="2024-03-02", expiry="2024-03-12", calendar="24/7")
    market = qv.Market(spot=100.0, date="2024-03-02", rate=0.25**2 / 2)
    assert qv.fair_strike(swap, market, FLAT).value == pytest.approx(0.25, rel=1e-12)


def test_settling_at_the_open_shortens_the_last_return():
    market = qv.Market(spot=100.0, date="2024-03-04")
    strike = qv.fair_strike(qv.VarianceSwap(settlement="am", **WEEK), market, FLAT)
    assert strike.value == pytest.approx(0.25 * np.sqrt((3 + 17.5 / 24) / 4), rel=1e-4)


@pytest.mark.parametrize("frequency", ["daily", "weekly", "monthly"])
@pytest.mark.parametrize(
    ("product", "terms"),
    [
        (qv.VarianceSwap, {"mean_adjusted": True}),
        (qv.GammaSwap, {}),
        (qv.ConditionalVarianceSwap, {"lower": 90.0, "monitor": "current"}),
        (qv.VolatilitySwap, {"cap": 2.0}),
    ],
)
def test_a_trade_has_the_same_bits_alone_and_in_a_batch(product, terms, frequency):
    market = zigzag(0.2, 100)[0].replace(rate=0.04, date="2023-05-26 11:00", spot=101.0)
    start = ["2023-01-10", "2023-03-10", "2023-05-26", "2023-06-13", "2023-07-10", "2023-02-10"]
    expiry = ["2023-07-10", "2023-05-26", "2023-08-25", "2023-09-12", "2023-10-10", "2023-03-10"]
    terms = {"strike": 0.2, "frequency": frequency, **terms}
    method = qv.MonteCarlo(paths=2000) if "cap" in terms else None
    batch = qv.price(product(start=start, expiry=expiry, **terms), market, HESTON, method=method, threads=2)
    for i, dates in enumerate(zip(start, expiry, strict=True)):
        alone = qv.price(
            product(start=dates[0], expiry=dates[1], **terms), market, HESTON, method=method, threads=1
        )
        assert (alone.value, alone.error, alone.accrued) == (batch.value[i], batch.error[i], batch.accrued[i])


@pytest.mark.parametrize(
    "swap",
    [
        qv.GammaSwap(**WEEK),
        qv.ArithmeticVarianceSwap(**WEEK),
        qv.ConditionalVarianceSwap(lower=99, upper=104, monitor="both", **WEEK),
        qv.WeightedVarianceSwap(weight=WEIGHT, **WEEK),
        qv.VarianceSwap(mean_adjusted=True, **WEEK),
    ],
    ids=lambda swap: type(swap).__name__,
)
def test_seasoned_trades_agree_with_simulation(swap):
    market = qv.Market(spot=101.0, date="2024-03-06 11:00", fixings=CLOSES, rate=0.05)
    swap = swap.replace(strike=0.3)
    exact, simulated = (
        qv.price(swap, market, HESTON, method=m) for m in (None, qv.MonteCarlo(paths=200_000))
    )
    assert abs(exact.value - simulated.value) < 4 * simulated.error < 5
    assert exact.accrued == simulated.accrued != 0


@pytest.mark.parametrize(
    ("month", "vol"), [(("1987-09-30", "1987-10-30"), 0.965484), (("2020-02-28", "2020-03-31"), 0.925256)]
)
def test_realized_volatility_of_two_crashes(data, month, vol):
    market = qv.Market(spot=1.0, date=month[1], fixings=qv.read_closes(data / "closes" / "spx_yahoo.csv"))
    strike = qv.fair_strike(qv.VolatilitySwap(start=month[0], expiry=month[1]), market, FLAT)
    assert strike.value == pytest.approx(vol, abs=5e-7)


@pytest.mark.parametrize(
    ("fixings", "message"),
    [
        ({**CLOSES, "2024-03-06": np.nan}, "close of 2024-03-06 is missing"),
        ({**CLOSES, "2024-03-06": 0.0}, "close of 2024-03-06 is 0"),
        ({**CLOSES, "2024-03-06": -1.0}, "close of 2024-03-06 is -1"),
        (pd.Series([1.0, 2.0], pd.to_datetime(["2024-03-05"] * 2)), "2024-03-05 is given twice"),
        (None, "close of 2024-03-04 is missing"),
    ],
)
def test_a_bad_close_is_named(fixings, message):
    with pytest.raises(qv.InputError, match=message):
        qv.price(qv.VarianceSwap(strike=0.2, **WEEK), AT_EXPIRY.replace(fixings=fixings), FLAT)


@pytest.mark.parametrize(
    ("product", "terms", "message"),
    [
        (qv.VarianceSwap, {"strike": 20}, r"0\.20, or 20% in a file"),
        (qv.VarianceSwap, {"cap": 0.5}, "cap=0.5 is below the strike"),
        (qv.VarianceSwap, {"quantity": 1, "vega_notional": 1}, "keep one"),
        (qv.VarianceSwap, {"strike": 0, "vega_notional": 1}, "strike=0"),
        (qv.VarianceSwap, {"strike": None}, "no strike"),
        (qv.VarianceSwap, {"start": "2024-03-03"}, "start=2024-03-03 is not a trading day"),
        (qv.VarianceSwap, {"start": "2024-03-07", "divisor": "n-1"}, "at least two returns"),
        (qv.VarianceSwap, {"start": "2024-03-07", "disrupted": "2024-03-07"}, "no return to observe"),
        (qv.VarianceSwap, {"start": None, "expiry": 1.0, "mean_adjusted": True}, "continuous monitoring"),
        (qv.GammaSwap, {"mean_adjusted": True}, "no meaning"),
        (qv.CorridorVarianceSwap, {"lower": 100, "upper": [110, 90]}, "upper=90 is empty"),
        (qv.WeightedVarianceSwap, {"weight": np.sqrt}, "Table.of"),
        (qv.WeightedVarianceSwap, {"weight": WEIGHT.replace(extrapolation="linear")}, "negative"),
    ],
)
def test_bad_terms_are_refused(product, terms, message):
    with pytest.raises(qv.InputError, match=message):
        qv.price(product(**{"strike": 0.2, **WEEK, **terms}), AT_EXPIRY, FLAT)


def test_an_expired_swap_has_no_fair_strike():
    with pytest.raises(qv.InputError, match="expired"):
        qv.fair_strike(qv.VarianceSwap(**WEEK), AT_EXPIRY.replace(date="2024-03-11"), FLAT)


def test_a_book_with_more_trades_than_days_prices_each_as_alone(intraday):
    start = np.tile(np.array(["2024-01-05", "2024-02-16", "2024-03-28"], "datetime64[D]"), 400)
    expiry = np.tile(np.array(["2024-04-01", "2024-05-24", "2024-06-18", "2024-07-03"], "datetime64[D]"), 300)
    model = qv.BlackScholes(vol=0.25)
    book = qv.price(qv.VarianceSwap(start=start, expiry=expiry, strike=0.2, payment_lag=2), intraday, model)
    for row in range(12):
        swap = qv.VarianceSwap(start=start[row], expiry=expiry[row], strike=0.2, payment_lag=2)
        assert qv.price(swap, intraday, model).value == book.value[row]
