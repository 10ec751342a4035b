"""The timer family in variance time, where ln S is a Brownian motion whatever the model.

These are prices if monitoring is continuous from now, there is no last date, spot does not jump and (but for
the forward-settled timer) rates and dividends are zero.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from quadvar._core import simulation as core
from quadvar.arrays import FloatArray
from quadvar.errors import InputError
from quadvar.market.clock import expiries
from quadvar.pricing.job import Job, Trades
from quadvar.pricing.prices import Prices
from quadvar.products.table import Table
from quadvar.products.timer_family import BarrierTimer, ForwardSettledTimer, LookbackTimer, TimerClaim

PDE_ACCURACY = 1e-4  # of the value, or of a hundredth of the payoff's size if that is more
_ROUNDING = 2e-15
_DEVIATIONS = 7  # how far a grid reaches
_WIDEST = 100  # in ln S
_GRIDS = (200, 400, 800, 1600, 3200, 6400)


def _normal(x: Any) -> Any:
    from scipy.special import ndtr

    return ndtr(x)


def _between(spot: Any, budget: Any, low: Any, high: Any) -> tuple[Any, Any]:
    """The chance that the last spot is between `low` and `high`, and its mean on that event."""
    deviation = np.sqrt(budget)
    with np.errstate(divide="ignore"):
        a, b = (np.log(np.maximum(edge, 0.0) / spot) / deviation for edge in (low, np.maximum(high, low)))
    # In the upper tail, the complements keep the digits.
    side = np.where(a > 0, -1.0, 1.0)
    chance, mean = (
        side * (_normal(side * (b + x)) - _normal(side * (a + x))) for x in (deviation / 2, -deviation / 2)
    )
    return chance, spot * mean


def _option(spot: Any, budget: Any, strike: Any, sign: Any, low: Any = 0.0, high: Any = np.inf) -> Any:
    """A call or put that pays only between `low` and `high`."""
    low, high = (
        np.where(sign > 0, np.maximum(low, strike), low),
        np.where(sign > 0, high, np.minimum(high, strike)),
    )
    chance, mean = _between(spot, budget, low, high)
    return np.maximum(sign * (mean - strike * chance), 0.0)


def _closed_form(value: FloatArray, size: Any) -> Prices:
    return Prices(value, _ROUNDING * (size + np.abs(value)), "closed_form")


def _budgets(trades: Trades[Any]) -> FloatArray:
    return trades.spread(trades.product.variance_budget)


def option_value(spot: Any, budget: FloatArray, strike: FloatArray, sign: FloatArray) -> Prices:
    return _closed_form(_option(spot, budget, strike, sign), spot + np.abs(strike))


def settlement_terms(
    trades: Trades[ForwardSettledTimer], job: Job
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """At maturity: the discount, and the forward and the strike without the floor of cash dividends."""
    market, product = job.market, trades.product
    years = expiries(trades.column("maturity"), market, product.calendar, settlement=product.settlement).years
    strike = trades.column("strike") - market.floor(years)
    return market.discount(years), np.exp(market._log_risky_forward(years)), strike


def forward_settled_value(trades: Trades[ForwardSettledTimer], job: Job) -> Prices:
    discount, forward, strike = settlement_terms(trades, job)
    return option_value(discount * forward, _budgets(trades), discount * strike, trades.signs())


def lookback_sides(trades: Trades[LookbackTimer]) -> FloatArray:
    """+1 where the maximum is watched, and −1 where the minimum is."""
    return -trades.signs() if trades.product.strike is None else trades.signs()


def lookback_value(trades: Trades[LookbackTimer], job: Job) -> Prices:
    """With no drift, a floating lookback is worth the opposite fixed one, struck at spot."""
    spot, budget, side = job.market.spot, _budgets(trades), lookback_sides(trades)
    strike = trades.optional("strike", spot)
    level = side * np.maximum(side * strike, side * spot)
    deviation = np.sqrt(budget)
    d = side * (np.log(spot / np.maximum(level, 1e-300)) / deviation + deviation / 2)
    retreat = spot * deviation * (d * _normal(d) + np.exp(-d * d / 2) / np.sqrt(2 * np.pi))
    return _closed_form(side * (level - strike) + _option(spot, budget, level, side) + retreat, spot + strike)


def claim_value(trades: Trades[TimerClaim], job: Job) -> Prices:
    payoff, weight, spot = trades.product.payoff, trades.product.weight, job.market.spot
    budgets = _budgets(trades)
    if weight is not None:
        if weight(0.0) == 0:
            raise InputError(
                "this perpetual timer may never stop: spot can sink for good to where the weight is zero. "
                "Give it an expiry"
            )
        return _by_pde([partial(_weighted, payoff, weight, spot, budget) for budget in budgets.tolist()], job)
    edges = np.concatenate([[0.0], np.asarray(payoff.points), [np.inf]])
    chance, mean = _between(spot, budgets[:, None], edges[:-1], edges[1:])
    levels, slopes = payoff._pieces()
    size = (np.abs(levels) * np.sqrt(chance) + np.abs(slopes) * np.sqrt(spot * mean)).sum(axis=1)
    return _closed_form((levels * chance + slopes * mean).sum(axis=1), size)


def barrier_term(trades: Trades[BarrierTimer], name: str, used: Any) -> FloatArray:
    """The barrier or the rebate when each trade has used this much of its budget."""
    term = getattr(trades.product, name)
    return (
        np.asarray(term(np.broadcast_to(used, trades.size)))
        if isinstance(term, Table)
        else trades.column(name)
    )


def barrier_value(trades: Trades[BarrierTimer], job: Job) -> Prices:
    """A knock-in is the plain timer, less a knock-out on the option's excess over the rebate."""
    product, spot, budget = trades.product, job.market.spot, _budgets(trades)
    strike, sign, barrier = trades.column("strike"), trades.signs(), barrier_term(trades, "barrier", 0.0)
    up, knocks_in = product.direction == "up", product.knock == "in"
    touched = barrier <= spot if up else barrier >= spot
    plain = _option(spot, budget, strike, sign)
    if isinstance(product.barrier, Table) or isinstance(product.rebate, Table):
        prices = Prices.zeros(trades.size)
        rows = np.flatnonzero(~touched)
        prices.put(
            rows, _by_pde([partial(_moving_barrier, trades.take(row), spot) for row in rows[:, None]], job)
        )
        prices.value[touched] = (plain if knocks_in else barrier_term(trades, "rebate", 0.0))[touched]
        prices.error += _ROUNDING * (spot + strike)
    else:
        rebate = trades.column("rebate")
        safe = (0.0, barrier) if up else (barrier, np.inf)

        def excess(start: Any) -> Any:
            return _option(start, budget, strike, sign, *safe) - rebate * _between(start, budget, *safe)[0]

        untouched = np.where(touched, 0.0, excess(spot) - spot / barrier * excess(barrier**2 / spot))
        prices = _closed_form(plain - untouched if knocks_in else rebate + untouched, spot + strike + rebate)
    prices.value = np.maximum(prices.value, 0.0)
    return prices


def _by_pde(problems: list[Callable[[int], tuple[float, float]]], job: Job) -> Prices:
    """Each problem gives its value on so many nodes, and its payoff's size. The error is the last change."""
    prices, allowed = Prices.zeros(len(problems), "pde"), np.zeros(len(problems))
    for row, solve in enumerate(problems):
        previous, change = solve(_GRIDS[0] // 2)[0], np.inf
        for nodes in _GRIDS:
            value, size = solve(nodes)
            # One small change can be luck, so the one before must agree with second order.
            error, change, previous = max(abs(value - previous), change / 4), abs(value - previous), value
            allowed[row] = job.accuracy(PDE_ACCURACY) * max(abs(value), 0.01 * size)
            if error <= allowed[row]:
                break
        prices.value[row], prices.error[row] = value, error
    return prices.require(allowed)


def _cell_means(table: Table, nodes: FloatArray) -> FloatArray:
    """Exact means between the midpoints, so that a kink or a step keeps the scheme's order."""
    edges = np.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]])
    cuts = np.union1d(edges, np.clip(table.points, edges[0], edges[-1]))
    areas = np.diff(cuts) * table((cuts[1:] + cuts[:-1]) / 2)
    return np.asarray(np.add.reduceat(areas, np.searchsorted(cuts, edges[:-1])) / np.diff(edges))


def _remaining(budget: float, nodes: int) -> FloatArray:
    """Steps are short where the payoff's kinks are fresh."""
    return budget * np.linspace(0, 1, nodes // 2 + 1) ** 2


def _reach(variance: float) -> float:
    return float(min(_DEVIATIONS * np.sqrt(variance) + variance / 2, _WIDEST))


def _weighted(payoff: Table, weight: Table, spot: float, budget: float, count: int) -> tuple[float, float]:
    """Where the clock is slow or still spot travels far, so the grid reaches past every point of the weight."""
    points, values = np.asarray(weight.points), np.asarray(weight.values)
    farthest = np.abs(np.log(points[points > 0] / spot)).max(initial=0.0)
    reach = _reach(budget / min(weight(0.0), values[-1] or np.inf)) + farthest
    width = np.sqrt(budget / values.max())
    nodes = spot * np.exp(width * np.sinh(np.linspace(-1, 1, count + 1) * np.arcsinh(reach / width)))
    left = _remaining(budget, count)
    # Spot always returns from above a weight of zero, so the value is flat there.
    ends = (payoff(nodes[0]), payoff(nodes[-1]) if values[-1] > 0 else np.nan)
    terminal = _cell_means(payoff, nodes)
    lowest, highest = (np.full(left.size, end) for end in ends)
    value = core.variance_time(nodes, _cell_means(weight, nodes), terminal, left, 0 * left, lowest, highest)
    return value[count // 2], np.abs(terminal[np.abs(np.log(nodes / spot)) < 3 * width]).max()


def _moving_barrier(trade: Trades[BarrierTimer], spot: float, count: int) -> tuple[float, float]:
    """In units of the barrier, which so stays on the grid's end."""
    product, budget = trade.product, float(_budgets(trade)[0])
    strike, sign = float(trade.column("strike")[0]), float(trade.signs()[0])
    left = _remaining(budget, count)
    barrier, rebate = (
        term(budget - left)
        if isinstance(term := getattr(product, name), Table)
        else np.full(left.size, trade.column(name))
        for name in ("barrier", "rebate")
    )
    shift = np.log(barrier)
    start = np.log(spot) - shift[-1]
    reach = _reach(budget) + np.ptp(shift) + abs(start)
    up = product.direction == "up"
    grid = np.linspace(-reach, 0, count + 1) if up else np.linspace(0, reach, count + 1)
    nodes = np.exp(grid)
    option = Table(
        points=strike + np.array([-1.0, 0, 1]),
        values=np.maximum(sign * np.array([-1, 0, 1]), 0),
        extrapolation="linear",
    )
    at_stop = rebate[0] if product.knock == "in" else 0.0
    near = 0 * rebate if product.knock == "in" else rebate
    far = option(nodes[0 if up else -1] * barrier) - at_stop
    terminal = _cell_means(option, nodes * barrier[0]) - at_stop
    value = core.variance_time(
        nodes, np.ones(count + 1), terminal, left, shift, *((far, near) if up else (near, far))
    )
    around = np.clip(np.searchsorted(grid, start) - 2, 0, count - 3) + np.arange(4)
    found = np.polyfit(grid[around] - start, value[around], 3)[-1]
    return (_option(spot, budget, strike, sign) - found if product.knock == "in" else found), spot
