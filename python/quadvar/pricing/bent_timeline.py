"""Calendar time as a function of model time, for engines that integrate over all times."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from quadvar.arrays import FloatArray, IntArray
from quadvar.errors import AccuracyError
from quadvar.pricing.job import Job
from quadvar.pricing.timeline import Timeline

_TERMS = 10
_MOST_STEPS = 100_000
_MOST_HALVINGS = 60


@dataclass(frozen=True, slots=True)
class BentTimeline:
    """A timeline whose steps are short enough for a polynomial each (`bends` in cpp/fourier/timer.hpp)."""

    timeline: Timeline
    places: IntArray  # of the old nodes
    bends: FloatArray


def bent_timeline(line: Timeline, job: Job, tolerance: float) -> BentTimeline:
    """The polynomials miss the log discount and the log forward by less than `tolerance`."""
    old = np.arange(line.years.size, dtype=np.float64)
    curve = getattr(job.model, "curve", None)
    kinks = np.empty(0) if curve is None else np.interp(curve.times, line.clock, old)
    nodes = np.union1d(old, kinks[np.abs(kinks - np.rint(kinks)) > 1e-9])
    shares = (chebyshev.chebpts2(_TERMS) + 1) / 2
    for _ in range(_MOST_HALVINGS):
        finer = Timeline.of(job, np.interp(nodes, old, line.years), np.interp(nodes, old, line.clock))
        clock = finer.clock[:-1, None] + np.diff(finer.clock)[:, None] * shares
        time = job.model_time(clock.ravel()).reshape(clock.shape)
        x = 2 * (time - time[:, :1]) / np.maximum(time[:, -1:] - time[:, :1], 1e-300) - 1
        series = np.linalg.pinv(chebyshev.chebvander(x, _TERMS - 1)) @ shares
        growth = np.diff(finer.log_forward) - np.log1p(-finer.proportional[1:])
        carry = np.abs(np.diff(finer.log_discount)) + np.abs(growth)
        # A step with no carry to speak of may be straight, whatever the time change does there.
        series[carry <= tolerance] = np.pad([0.5, 0.5], (0, _TERMS - 2))
        rough = 4 * carry * np.abs(series[:, -2:]).sum(axis=1) > tolerance
        if not rough.any():
            powers = np.array(
                [np.pad(chebyshev.cheb2poly(row), (0, _TERMS))[:_TERMS] for row in np.eye(_TERMS)]
            )
            return BentTimeline(finer, np.searchsorted(nodes, old), (series[:, :, None] * powers).sum(axis=1))
        nodes = np.union1d(nodes, (nodes[:-1] + nodes[1:])[rough] / 2)
        if nodes.size > _MOST_STEPS:
            break
    raise AccuracyError("the model's time change is too rough for continuous monitoring: give observations")
