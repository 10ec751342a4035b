"""Timer calls and puts: by Fourier where the clock is quadratic variation, and otherwise by simulation."""

import numpy as np

from quadvar._core import timer as core
from quadvar.arrays import BoolArray, FloatArray, IntArray
from quadvar.errors import AccuracyError
from quadvar.pricing.job import Job, Trades
from quadvar.pricing.prices import Prices
from quadvar.pricing.simulation_timer import simulated_timers
from quadvar.pricing.timer_horizon import SIMULATION_MISS
from quadvar.pricing.timer_terms import TimerGroup, timer_groups
from quadvar.products.timer import Timer, TimerOption

ACCURACY = 1e-6  # of the value, or of the floor if that is more
FLOOR = 0.01  # of spot


def has_transform(product: Timer, job: Job) -> bool:
    """Whether the Fourier engine is to be tried."""
    on_variation = product.clock == "integrated" or product._continuous
    return on_variation and job.allows("fourier") and job.model._has("transform")


def horizon_miss(product: Timer, job: Job) -> float:
    """What may be left out of a perpetual timer, as a share of spot or strike."""
    if not has_transform(product, job) or job.market.floor(0.0) > 0:
        return SIMULATION_MISS
    return 0.01 * FLOOR * min(job.accuracy(ACCURACY), ACCURACY)


def price(trades: Trades[TimerOption], job: Job) -> Prices:
    product = trades.product
    miss = horizon_miss(product, job) if product.expiry is None else 0.0
    found = timer_groups(trades, job, miss=miss)
    strike, sign = trades.column("strike"), trades.signs()
    prices = Prices.zeros(trades.size)
    prices.failures.update(found.failures)
    stopped = prices.details["stopped"] = np.ones(trades.size, dtype=bool)
    stopped[list(found.failures)] = False
    for group in found.groups:
        rows = group.schedule.rows
        stopped[rows] = ~group.running
        if group.due.any():
            due = rows[group.due]
            prices.value[due] = np.maximum(sign[due] * (group.latest_close - strike[due]), 0.0)

        left = np.flatnonzero(group.running)
        if left.size and has_transform(product, job):
            part, declined = _by_fourier(group, left, strike[rows[left]], sign[rows[left]], job, miss)
            prices.put(rows[left], part)
            left = left[declined]
        if left.size:
            chosen, realized = rows[left], product.clock == "realized"
            paths = None if trades.paths is None else trades.paths[chosen]
            prices.put(
                chosen, simulated_timers(group, left, strike[chosen], sign[chosen], realized, job, paths)
            )
    return prices


def _by_fourier(
    group: TimerGroup, rows: IntArray, strike: FloatArray, sign: FloatArray, job: Job, miss: float
) -> tuple[Prices, BoolArray]:
    """The running timers at `rows` of the group, and which of them must be simulated after all."""
    schedule, spot = group.schedule, job.market.spot
    relative = job.accuracy(ACCURACY)
    value, error, declined, closed_form, failures = core.prices(
        job.model._compiled,
        schedule.timeline.table,
        schedule.continuous,
        schedule.first[rows],
        schedule.last[rows],
        group.unused_variation[rows],
        strike,
        sign,
        relative,
        relative * FLOOR * spot,
        job.threads,
    )
    prices = Prices(value, error, "closed_form" if closed_form else "fourier")
    prices.failures.update((row, AccuracyError(message)) for row, message in failures.items())
    if miss:
        error += miss * np.where(sign > 0, spot, strike) * ~declined
    return prices.require(relative * np.maximum(value, FLOOR * spot)), declined
