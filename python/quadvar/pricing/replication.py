"""Model-free prices from a surface, for a spot that is continuous and watched all the time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from quadvar.errors import InputError
from quadvar.models.surface import Surface
from quadvar.pricing.grid_legs import expected_on_grids, starts_later
from quadvar.pricing.job import Job
from quadvar.pricing.legs import Expected, Legs
from quadvar.pricing.prices import Prices

if TYPE_CHECKING:
    from quadvar.pricing.european import Vanillas

METHOD = "replication"


def _surface(job: Job) -> Surface:
    assert isinstance(job.model, Surface)
    if not job.allows(METHOD):
        raise InputError(
            f"method={job.method!r} needs dynamics, which a Surface lacks: "
            "leave method out, or use LocalVolatility(surface=...)"
        )
    return job.model


def vanillas_on(surface: Surface, options: Vanillas, job: Job, method: str) -> Prices:
    value = surface._time_values(job.model_time(options.times.trading_time), options.moneyness)
    return options.prices(value, 1e-13 * value, method)


def european(options: Vanillas, job: Job) -> Prices:
    return vanillas_on(_surface(job), options, job, METHOD)


def expected_legs(legs: Legs, job: Job, of: Literal["squares", "weights"]) -> Expected:
    _surface(job)
    if starts_later(legs):
        raise InputError(
            f"vanillas cannot replicate a forward-starting {legs.weight} swap, whose weight depends on a close "
            "to come: use a model with dynamics, such as LocalVolatility(surface=...)"
        )
    return expected_on_grids(legs, job, of, METHOD)
