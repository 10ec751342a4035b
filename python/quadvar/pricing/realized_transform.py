"""The expected legs of swaps, from a model's transforms (cpp/fourier/swap_legs.hpp)."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from quadvar._core import swaps as core
from quadvar.arrays import FloatArray
from quadvar.jets import value_of
from quadvar.pricing.job import Job
from quadvar.pricing.legs import Expected, Legs
from quadvar.pricing.timeline import Timeline
from quadvar.products.table import Table

_ROUNDING = 16 * np.finfo(float).eps
_CELL = 2e-5  # years between the nodes that follow a change of time
_MAX_CELLS = 250_000


class Tolerance(NamedTuple):
    """An error is small enough if it is within either bound."""

    absolute: FloatArray
    relative: float = 0.0


def expected_legs(
    legs: Legs, job: Job, of: Literal["squares", "weights"], tolerance: Tolerance | None = None
) -> Expected | None:
    """None says that transforms cannot give it, or without a `tolerance`, that they cannot do so cheaply.

    A moment that does not exist is infinite. A trade whose series cannot be built has an infinite error.
    """
    timeline, size = legs.timeline, legs.first.size
    if timeline.floor[0] > 0 or (legs.monitor == "both" and tolerance is None):
        return None
    if of == "squares" and legs.continuous and legs.weight == "none" and legs.returns == "log":
        return _quadratic_variation(legs, job)
    if not job.model._has("squared_returns"):
        return None
    breaks, blur = np.zeros(0), 0.0
    if legs.continuous and (timeline.time != timeline.clock).any():
        legs, breaks, blur = _follow_time_change(legs, job)
    row = np.argmin(legs.first)
    previous, base = float(legs.previous[row]), float(legs.base[row])
    value, error = core.expected_legs(
        job.model._compiled,
        legs,
        of == "weights",
        previous,
        base,
        () if legs.table is None else _pieces(legs.table),
        1.0 if legs.table is None else legs.table(previous),
        breaks,
        *(tolerance or Tolerance(np.full(size, np.inf))),
        job.threads,
    )
    return Expected(value, error + blur * value if blur else error, "fourier")


def expected_squared_drift(legs: Legs, past_drift: FloatArray, job: Job) -> Expected | None:
    """Of past_drift plus the sum of the returns. Log returns add up to one long return."""
    timeline = legs.timeline
    if timeline.floor[0] > 0 or legs.returns != "log" or not job.model._has("squared_returns"):
        return None
    level = timeline.log_forward
    if legs.adjust_dividends:
        level = level - np.cumsum(np.log1p(-timeline.proportional))
    drift = past_drift + level[legs.last] - np.where(legs.first == 0, np.log(legs.base), level[legs.first])
    start, end = timeline.time[legs.first], timeline.time[legs.last]
    value, relative_error = core.squared_moves(job.model._compiled, start, end, drift)
    return Expected(value, relative_error * value, "fourier")


def dividend_squares(legs: Legs) -> FloatArray:
    """What proportional dividends add to the quadratic variation of ln S."""
    if legs.adjust_dividends:
        return np.zeros(legs.first.size)
    total = np.cumsum(np.log1p(-legs.timeline.proportional) ** 2)
    return np.asarray(total[legs.last] - total[legs.first])


def _quadratic_variation(legs: Legs, job: Job) -> Expected | None:
    if not job.model._has("forward_variance"):
        return None
    time = legs.timeline.time
    late, early = job.expected_variance(time[legs.last]), job.expected_variance(time[legs.first])
    value = late - np.where(np.isfinite(early), early, 0.0) + dividend_squares(legs)
    relative_error = _ROUNDING if job.model._has("affine") else job.model._variance_error
    return Expected(value, relative_error * value_of(late), "fourier")


def _follow_time_change(legs: Legs, job: Job) -> tuple[Legs, FloatArray, float]:
    """The forward is linear in the clock, and the core takes it as linear in model time: so add nodes.

    Also gives the model times at which the change of time has a kink, and the relative error that is left.
    """
    years = legs.timeline.years
    cells = np.ceil(np.diff(years) / np.clip(_CELL, years[-1] / _MAX_CELLS, years[-1] / 64))
    places = np.append(0, np.cumsum(cells)).astype(np.int64)
    fine = np.interp(np.arange(places[-1] + 1), places, years)
    timeline = Timeline.of(job, fine, fine)
    speed = np.diff(timeline.time) / np.diff(fine)
    bend = np.abs(np.diff(speed)) / np.maximum(speed[1:] + speed[:-1], 1e-300)
    around = np.pad(bend, 2)
    kinks = bend > 3 * (around[:-4] + around[4:]) + 1e-6
    growth = np.abs(np.diff(timeline.log_forward) - np.log1p(-timeline.proportional[1:]))
    # A leg moves by up to about its own size when the forward moves by a standard deviation.
    deviation = np.sqrt(job.model._compiled.expected_variance(timeline.time[-1:])[0])
    blur = np.mean(growth[1:] * bend) / max(min(deviation, 1.0), 1e-3)
    finer = replace(legs, timeline=timeline, first=places[legs.first], last=places[legs.last])
    return finer, timeline.time[1:-1][kinks], float(blur)


def _pieces(table: Table) -> FloatArray:
    """The table's straight pieces, between log prices."""
    with np.errstate(divide="ignore"):
        edges = np.log(np.concatenate([[0.0], np.maximum(table.points, 0.0), [np.inf]]))
    return np.array([edges[:-1], edges[1:], *table._pieces()])
