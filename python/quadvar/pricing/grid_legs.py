"""What replication and the PDE share: legs on ever finer grids, until each trade has its accuracy."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from quadvar._core import smile as core
from quadvar.arrays import FloatArray, IntArray, equal_rows
from quadvar.pricing.job import Job
from quadvar.pricing.legs import Expected, Legs

ACCURACY = 1e-4
_FINEST_LEVEL = 5
# In the order of the core's enumerations.
_WEIGHTS = ("none", "gamma", "arithmetic", "corridor", "table")
_MONITORS = ("previous", "current", "both")
_POWER_OF_SPOT = {"gamma": 1, "arithmetic": 2}


def refined(
    solve: Callable[[IntArray, int], FloatArray],
    allowed: Callable[[IntArray, FloatArray], FloatArray],
    size: int,
) -> tuple[FloatArray, FloatArray]:
    """Richardson's extrapolation of `solve(rows, level)`, whose error falls fourfold a level.

    Each row stops at the first level that gives it the `allowed` error, whatever its neighbours need.
    """
    rows = np.arange(size)
    coarse, fine = solve(rows, 0), solve(rows, 1)
    value, error = fine + (fine - coarse) / 3, np.zeros(size)
    for level in range(2, _FINEST_LEVEL + 1):
        coarse, fine = fine, solve(rows, level)
        correction = (fine - coarse) / 3
        # Two extrapolations can agree by chance, so part of the correction is always counted.
        error[rows] = (
            np.abs(fine + correction - value[rows]) + 0.1 * np.abs(correction) + 1e-12 * np.abs(fine)
        )
        value[rows] = fine + correction
        rough = error[rows] > allowed(rows, value[rows])
        rows, fine = rows[rough], fine[rough]
        if not rows.size:
            break
    return value, error


def starts_later(legs: Legs) -> bool:
    """Whether a weight is relative to a close that is still to come."""
    return legs.weight in _POWER_OF_SPOT and bool(np.isnan(legs.reference[legs.first > 0]).any())


def expected_on_grids(legs: Legs, job: Job, of: Literal["squares", "weights"], method: str) -> Expected:
    size = legs.first.size
    power = _POWER_OF_SPOT.get(legs.weight, 0)
    started = legs.first == 0
    previous, base = (np.where(started, close, job.market.spot) for close in (legs.previous, legs.base))
    unknown = np.isnan(legs.reference) & (power > 0)
    reference_node = np.where(unknown, legs.first, 0)
    unit = np.where(unknown, np.where(started, job.market.spot, 1.0), legs.reference) ** -power
    value, error = np.zeros(size), np.zeros(size)
    own_pass = method == "pde" and legs.weight == "corridor" and legs.monitor == "both"
    for rows in equal_rows(previous, base, reference_node, *([legs.lower, legs.upper] if own_pass else [])):
        shared = {
            "previous": previous[rows[0]],
            "base": base[rows[0]],
            "reference": int(reference_node[rows[0]]),
        }
        value[rows], error[rows] = _solve(legs.take(rows), job, _terms(legs, of) | shared, method == "pde")
    if legs.weight != "table":
        value = np.maximum(value, 0.0)
    return Expected(value * unit, error * unit, method)


def _terms(legs: Legs, of: str) -> dict[str, Any]:
    levels, slopes = ([1.0], [0.0]) if legs.table is None else legs.table._pieces()
    return {
        "squares": of == "squares",
        "continuous": legs.continuous,
        "simple_returns": legs.returns == "simple",
        "adjust_dividends": legs.adjust_dividends,
        "weight": _WEIGHTS.index(legs.weight),
        "monitor": _MONITORS.index(legs.monitor),
        "points": np.empty(0) if legs.table is None else legs.table.points,
        "levels": levels,
        "slopes": slopes,
    }


def _solve(legs: Legs, job: Job, terms: dict[str, Any], by_pde: bool) -> tuple[FloatArray, FloatArray]:
    def solve(rows: IntArray, level: int) -> FloatArray:
        columns = {name: getattr(legs, name)[rows] for name in ("first", "last", "lower", "upper")}
        return core.legs(job.model._compiled, legs.timeline.table, terms | columns, by_pde, level)

    # A corridor that is hardly ever reached is held to a share of the whole leg, not of its own small part.
    least: FloatArray = np.zeros(legs.first.size)
    if legs.weight == "corridor":
        clock = legs.timeline.clock if legs.continuous else np.arange(legs.timeline.clock.size)
        if terms["squares"]:
            clock = core.shapes(job.model._compiled, legs.timeline.time, np.zeros(clock.size))[0]
        least += 1e-5 * (clock[legs.last] - clock[legs.first])
    accuracy = job.accuracy(ACCURACY) / 2
    return refined(
        solve, lambda rows, value: accuracy * np.maximum(np.abs(value), least[rows]), legs.first.size
    )
