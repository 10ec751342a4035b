"""Trades that end between the two days of an explanation, or during a scenario."""

import numpy as np
import pandas as pd
import pytest

import quadvar as qv

CLOSES = pd.Series(
    [100.0, 101, 99, 104, 110, 108, 103, 105, 102, 106], pd.bdate_range("2024-03-04", periods=10)
)
SQUARES = np.diff(np.log(CLOSES)) ** 2
LIFE = {"start": "2024-03-04", "expiry": "2024-03-12"}


def on(day, closes=CLOSES):
    return qv.Market(spot=CLOSES[day], date=day, fixings=closes)


def explained(product, heston, after):
    return qv.explain(qv.Book.of({"a": product}), (on("2024-03-05"), heston), (after, heston)).iloc[0]


@pytest.mark.parametrize(
    ("product", "paid", "idle"),
    [
        (qv.VarianceSwap(strike=0.2, **LIFE), 1e4 * (252 * SQUARES[:6].mean() - 0.04), "spot"),
        (qv.EuropeanOption(strike=100, expiry="2024-03-11"), 8, "accrual"),
        (qv.TimerOption(strike=100, budget=1, **LIFE), 3, "spot"),
        *(
            (
                qv.TimerOption(strike=95, budget=SQUARES[:count].sum() - 1e-9, **LIFE),
                CLOSES.iloc[count] - 95,
                "spot",
            )
            for count in range(1, 7)
        ),
    ],
)
def test_an_ended_trade_is_paid_on_the_real_closes(heston, product, paid, idle):
    row = explained(product, heston, on("2024-03-15"))
    assert (row["value"], row["paid"], row[idle]) == pytest.approx((0, paid, 0), abs=1e-9)
    assert row[["time", "spot", "accrual", "rates", "volatility"]].sum() == pytest.approx(
        paid - row["previous"]
    )


def test_a_trade_that_awaits_its_payment_has_not_paid(heston):
    row = explained(qv.VarianceSwap(strike=0.2, payment_lag=5, **LIFE), heston, on("2024-03-15"))
    assert (row["paid"], row["value"]) == (0, pytest.approx(1e4 * (252 * SQUARES[:6].mean() - 0.04)))


def test_a_payoff_is_not_guessed_without_its_close(heston):
    row = explained(qv.EuropeanOption(strike=100, expiry="2024-03-11"), heston, on("2024-03-15", None))
    assert "the close of 2024-03-11 is missing" in row["failure"]


def test_a_timer_that_stops_while_days_pass_keeps_its_payoff(heston):
    midday = qv.Market(spot=110.0, date="2024-03-06 12:00", fixings=CLOSES)
    book = qv.Book.of({"a": qv.TimerOption(strike=100, budget=0.005, **LIFE)})
    row = qv.scenarios(book, midday, heston, [qv.Shock(days=3)]).iloc[0]
    assert row["value"] + row["pnl:days 3"] == pytest.approx(10)


def test_days_past_a_vix_expiry_in_years_leave_its_window_whole():
    book = qv.Book.of({"a": qv.VixFuture(expiry=[0.0, 0.01, 0.5], strike=15)})
    table = qv.scenarios(book, qv.Market(spot=100.0), qv.BlackScholes(vol=0.2), [qv.Shock(days=20)])
    np.testing.assert_allclose(table["value"] + table["pnl:days 20"], 5, atol=1e-5)


def test_a_perpetual_timer_still_stops_after_volatility_has_fallen_to_its_floor(heston):
    book = qv.Book.of({"a": qv.TimerOption(strike=100, budget=0.04, clock="integrated")})
    table = qv.scenarios(book, qv.Market(spot=100.0), heston, [qv.Shock(name="calm", vol=-0.3)])
    assert table["pnl:calm"][0] == pytest.approx(
        0, abs=1e-4
    )  # at zero rates it is Black's value on any clock
