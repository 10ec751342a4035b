"""Term-sheet timers against a plain loop over past closes and the same simulated paths."""

import numpy as np
import pytest

import quadvar as qv

MODEL = qv.Bates(
    v0=0.09, kappa=3.0, theta=0.09, sigma=0.5, rho=-0.7, jump_intensity=5.0, jump_mean=-0.02, jump_std=0.02
)
PAST = {"2024-03-04": 100.0, "2024-03-05": 103.0, "2024-03-06": 98.0, "2024-03-07": 99.0}
FUTURE = np.busday_offset("2024-03-08", np.arange(15))
MARKET = qv.Market(spot=101.0, rate=0.05, date="2024-03-08 12:00", fixings=PAST)
FEW = qv.MonteCarlo(paths=96, seed=2)  # too few for controls, so the price is the plain mean
BUDGET = 0.007
WEIGHT = qv.Table(points=[95.0, 105], values=[1.5, 0.5])
STRADDLE = qv.Table(points=[99.0, 100, 101], values=[1.0, 0, 1], extrapolation="linear")
LEVEL = qv.Table(points=[0.0, BUDGET], values=[108.0, 104])
REBATE = qv.Table(points=[0.0, BUDGET], values=[0.0, 2])


def knock_out(closes, used, discounts):
    hits = np.flatnonzero(closes >= LEVEL(used))
    return (
        discounts[hits[0]] * REBATE(used[hits[0]]) if hits.size else discounts[-1] * max(closes[-1] - 99, 0)
    )


def knock_in(closes, used, discounts):
    return discounts[-1] * (max(102 - closes[-1], 0) if closes.min() <= 98.5 else 0.5)


CASES = [
    (qv.TimerOption, {"strike": 100.0}, lambda s, q, d: d[-1] * max(s[-1] - 100, 0)),
    (qv.TimerClaim, {"payoff": STRADDLE, "weight": WEIGHT}, lambda s, q, d: d[-1] * abs(s[-1] - 100)),
    (qv.LookbackTimer, {"kind": "put"}, lambda s, q, d: d[-1] * (s.max() - s[-1])),
    (qv.LookbackTimer, {"kind": "put", "strike": 99.0}, lambda s, q, d: d[-1] * max(99 - s.min(), 0)),
    (qv.BarrierTimer, {"strike": 99.0, "barrier": LEVEL, "rebate": REBATE, "direction": "up"}, knock_out),
    (
        qv.BarrierTimer,
        {"strike": 102.0, "kind": "put", "barrier": 98.5, "rebate": 0.5, "direction": "down", "knock": "in"},
        knock_in,
    ),
    (
        qv.ForwardSettledTimer,
        {"strike": 104.0, "maturity": 1.0},
        lambda s, q, d: max(s[-1] * d[-1] - 104 * np.exp(-0.05), 0),
    ),
]


@pytest.mark.parametrize(("kind", "terms", "payoff"), CASES)
def test_seasoned_and_forward_starting_timers(kind, terms, payoff):
    paths = qv.simulate(MARKET, MODEL, FUTURE, paths=FEW.paths, seed=FEW.seed)
    days = np.concatenate([np.array(list(PAST), "datetime64[D]"), FUTURE])
    discounts = np.append(np.zeros(len(PAST)), MARKET.discount(paths.times[1:]))
    starts, expected = [0, 3, 7], []
    for start in starts:
        values = []
        for spot in paths.spot:
            closes = np.append(list(PAST.values()), spot[1:])[start:]
            weights = terms["weight"](closes[:-1]) if "weight" in terms else 1
            used = np.append(0, np.cumsum(weights * np.diff(np.log(closes)) ** 2))
            end = min(np.searchsorted(used, BUDGET) + 1, used.size)
            values.append(payoff(closes[:end], np.minimum(used[:end], BUDGET), discounts[start:][:end]))
        expected.append(np.mean(values))
    timers = kind(budget=BUDGET, start=days[starts], expiry=days[-1], **terms)
    assert qv.price(timers, MARKET, MODEL, method=FEW).value == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("kind", "terms", "paid"),
    [
        (qv.TimerClaim, {"payoff": STRADDLE, "budget": 0.003}, 2.0),
        (qv.LookbackTimer, {"kind": "put", "budget": 0.003}, 5.0),
        (
            qv.BarrierTimer,
            {"strike": 90.0, "barrier": 98.0, "direction": "down", "rebate": 1.5, "budget": 1.0},
            1.5,
        ),
        (qv.BarrierTimer, {"strike": 90.0, "barrier": 110.0, "direction": "up", "budget": 0.003}, 8.0),
        (
            qv.BarrierTimer,
            {"strike": 90.0, "barrier": 102.0, "direction": "up", "knock": "in", "budget": 0.003},
            8.0,
        ),
        (qv.ForwardSettledTimer, {"strike": 90.0, "maturity": 1.0, "budget": 0.003}, 98 - 90 * np.exp(-0.05)),
    ],
)
def test_a_timer_is_worth_its_payoff_on_the_day_it_ends_and_nothing_later(kind, terms, paid):
    timer = kind(start="2024-03-04", expiry="2024-06-21", **terms)
    on_the_day = qv.price(timer, MARKET.replace(spot=98.0, date="2024-03-06"), MODEL)
    later = qv.price(timer, MARKET, MODEL)
    assert on_the_day.value == pytest.approx(paid)
    assert (on_the_day.stopped, later.stopped, later.value) == (True, True, 0)


def test_a_seasoned_exchange_timer_asks_for_the_budget_that_is_left():
    timer = qv.ExchangeTimer(other_spot=100.0, budget=BUDGET, start="2024-03-04", expiry="2024-06-21")
    with pytest.raises(qv.InputError, match="budget that is left"):
        qv.price(timer, MARKET, MODEL)
