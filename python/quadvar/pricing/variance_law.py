"""Nonlinear payoffs of realized variance from its law: on quadratic variation, or on normal squared returns."""

from typing import Any

import numpy as np

from quadvar._core import variance_law as core
from quadvar.arrays import FloatArray
from quadvar.errors import InputError
from quadvar.pricing.job import Job
from quadvar.pricing.legs import Claims, Expected, Legs

CALL, PUT, CAPPED = 1.0, -1.0, 0.0
_SIDES = {"call": CALL, "put": PUT, "capped": CAPPED}


def claim_table(size: int, side: Any, level: Any, shift: Any, scale: Any, tolerance: Any) -> FloatArray:
    """Claims on shift + scale·Y as the core takes them (cpp/fourier/variance_claims.hpp)."""
    table = np.empty((5, size))
    table[0], table[1], table[2], table[3], table[4] = side, level, shift, scale, tolerance
    return table


def finite_mean(value: FloatArray, job: Job) -> None:
    if value.max(initial=0.0) == np.inf:
        raise InputError(f"expected variance is infinite under {job.model!r}: lower sigma, or raise kappa")


def expected_claims(legs: Legs, claims: Claims, job: Job, tolerance: FloatArray) -> Expected | None:
    """For plain log returns and V = accrued + scale·squares. None says that only simulation can do it.

    `tolerance` is absolute, and the caller checks the errors against it.
    """
    model, timeline, size = job.model._built_core, legs.timeline, legs.first.size
    # A root's transform needs a variance that cannot be negative.
    if model is None or (claims.root and claims.accrued.min(initial=0.0) < 0):
        return None
    table = claim_table(size, _SIDES[claims.kind], claims.level, claims.accrued, claims.scale, tolerance)
    if legs.continuous:
        start, end = timeline.time[legs.first], timeline.time[legs.last]
        found = core.on_variation(model, start, end, np.zeros(size), table, claims.root, job.threads)
    else:
        head_start = np.zeros(size)
        started = legs.first == 0
        head_start[started] = timeline.log_forward[0] - np.log(legs.base[started])
        found = core.on_squared_returns(
            model,
            timeline.table,
            legs.first,
            legs.last,
            head_start,
            legs.adjust_dividends,
            table,
            claims.root,
            job.threads,
        )
    if found is None:
        return None
    finite_mean(found[0], job)
    return Expected(*found, "fourier")
