"""A timer option hedged in variance time (Bergomi, appendix A)."""

import numpy as np

from quadvar import checks
from quadvar.arrays import FloatArray
from quadvar.hedging.ledger import KIND, PATHS, black, held, stock_hedge
from quadvar.hedging.paths import HedgePaths
from quadvar.hedging.study import Study


def timer_in_variance_time(
    paths: HedgePaths,
    *,
    budget: float,
    strike: float | None = None,
    kind: str = "call",
    cost: float = 0.0,
    every: int = 1,
) -> Study:
    """Buys a timer at its model-free price, and hedges it with Black's delta for the budget that is left.

    That price and delta have no rates and no volatility. The timer stops when squared returns reach `budget`,
    or on the last close. The parts of the profit are what the model-free argument leaves out:

        overshoot      the hedged profit of the day on which the budget is passed
        unused_budget  the time value that is lost if the closes end first
        carry          interest and dividends
        residual       higher orders in the returns, and stale hedges
    """
    paths, kind = PATHS("paths", paths), KIND("kind", kind)
    budget = checks.Number(0, 25, above=True, single=True)("budget", budget)
    strike = float(paths.spot[0, 0]) if strike is None else checks.ONE_POSITIVE("strike", strike)

    stop = np.minimum((paths.accrued < budget).sum(axis=1, keepdims=True), paths.days)
    days = np.arange(paths.days + 1)
    alive = days < stop

    def until_stop(values: FloatArray) -> FloatArray:
        return np.take_along_axis(np.broadcast_to(values, paths.spot.shape), np.minimum(days, stop), axis=1)

    spot, left = until_stop(paths.spot), until_stop(budget - paths.accrued)
    timer = black(spot, strike, left, kind)
    payoff = black(spot[:, -1:], strike, np.zeros(1), kind).value
    value = until_stop(paths.discount) * np.where(alive, timer.value, payoff)
    shares = np.where(alive, held(-timer.delta, every), 0.0)
    stock = stock_hedge(paths, shares, cost)
    gross = value - value[:, :1] + stock.gains

    without_carry = payoff[:, 0] - timer.value[:, 0] + (shares[:, :-1] * np.diff(spot)).sum(axis=1)
    before, after = (np.take_along_axis(timer.value, day, axis=1)[:, 0] for day in (stop - 1, stop))
    last_gain = np.take_along_axis(-timer.delta[:, :-1] * np.diff(spot), stop - 1, axis=1)[:, 0]
    stopped = left[:, -1] <= 0
    parts = {
        "overshoot": np.where(stopped, after - before + last_gain, 0.0),
        "unused_budget": payoff[:, 0] - after,
    }
    parts |= {
        "carry": gross[:, -1] - without_carry,
        "residual": without_carry - sum(parts.values()),
        "cost": -stock.costs[:, -1],
    }
    return Study(
        f"a {strike:g} timer {kind} with a budget of {budget:g}",
        paths,
        gross - stock.costs,
        parts,
        {"premium": value[:, 0], "days": stop[:, 0], "stopped": stopped},
        {"budget_left": np.maximum(left, 0.0), "value": value, "shares": shares},
    )
