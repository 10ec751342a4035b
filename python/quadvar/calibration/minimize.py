"""The search for the least sum of squares, and the verdict on whether it was reached."""

from dataclasses import dataclass

import numpy as np

from quadvar.arrays import FloatArray
from quadvar.calibration.problem import Problem

_EXACT_FIT = 1e-7  # a root-mean-square error that leaves nothing to fit
_RESOLVED = 1e-10  # and one that is below the errors of the prices themselves, at which the search stops
_SETTLED = 1e-3  # the largest share of the sum of squares that one more step may still promise
_TRIAL_EVALUATIONS = 12


@dataclass(frozen=True, slots=True)
class Minimum:
    x: FloatArray
    converged: bool
    message: str


class _Stop(Exception):
    """Ends MINPACK's search, at a point or without one."""

    def __init__(self, x: FloatArray | None) -> None:
        self.x = x


def _descend_freely(problem: Problem, start: FloatArray, evaluations: int) -> FloatArray | None:
    """MINPACK's Levenberg-Marquardt, which costs little a step but knows no bounds. None if it needs them."""
    from scipy.optimize import leastsq

    refused = 0

    def residuals(x: FloatArray) -> FloatArray:
        nonlocal refused
        if ((x >= problem.low) & (x <= problem.high)).all():
            if problem.fits_to(x, _RESOLVED):
                raise _Stop(x.copy())
            return problem.residuals(x)
        if (refused := refused + 1) > 3:
            raise _Stop(None)
        return np.full(problem.quoted.size, 1e3)

    try:
        x = leastsq(
            residuals,
            start,
            Dfun=problem.jacobian,
            full_output=True,
            ftol=1e-10,
            xtol=1e-8,
            maxfev=evaluations,
        )[0]
    except _Stop as stop:
        return stop.x
    return np.asarray(x)


def _descend(problem: Problem, start: FloatArray, evaluations: int) -> FloatArray:
    from scipy.optimize import least_squares

    tolerance = 1e-10 if problem.job.model._has("transform") else 1e-5
    bounds = problem.low, problem.high
    solution = least_squares(
        problem.residuals,
        start,
        problem.jacobian,
        bounds,
        x_scale="jac",
        ftol=tolerance,
        xtol=1e-9,
        gtol=1e-15,
        max_nfev=evaluations,
    )
    return np.asarray(solution.x)


def _promise(problem: Problem, x: FloatArray) -> float:
    """The share of the sum of squares that a modest step inside the bounds would remove, to first order."""
    from scipy.optimize import lsq_linear

    if problem.fits_to(x, _EXACT_FIT):
        return 0.0
    residuals, cost = problem.residuals(x), problem.cost(x)
    reach = 0.1 * np.maximum(np.abs(x), 0.1 * np.abs(problem.typical) + 1e-3)
    bounds = np.maximum((problem.low - x) / reach, -1), np.minimum((problem.high - x) / reach, 1)
    step = lsq_linear(
        problem.jacobian(x) * reach / np.sqrt(cost), -residuals / np.sqrt(cost), bounds, method="bvls"
    )
    return 1 - 2 * float(step.cost)


def best_start(problem: Problem, candidates: FloatArray, trials: int) -> FloatArray:
    """Takes a few steps from the `trials` best candidates, and returns the best point reached."""
    ranked = sorted(candidates, key=problem.cost)[:trials]
    return (
        min((_descend(problem, x, _TRIAL_EVALUATIONS) for x in ranked), key=problem.cost)
        if trials > 1
        else ranked[0]
    )


def minimize(problem: Problem, start: FloatArray, evaluations: int) -> Minimum:
    limit = problem.evaluations + evaluations - 1  # the start has been evaluated already
    x = (
        _descend_freely(problem, start, evaluations)
        if problem.quoted.size >= start.size and problem.job.model._has("transform")
        else None
    )
    promise = 1.0 if x is None else _promise(problem, x)
    if x is None or (promise > _SETTLED and problem.evaluations < limit):
        x = _descend(problem, start if x is None else x, max(limit - problem.evaluations, 1))
        promise = _promise(problem, x)
    if promise > _SETTLED:
        cause = "ran out of evaluations" if problem.evaluations >= limit - 1 else "stalled"
        return Minimum(x, False, f"{cause} while a further step promised {promise:.1%} less squared error")
    margin = 1e-6 * (problem.high - problem.low).clip(max=1)
    pinned = [
        name
        for name, gap in zip(
            problem.names, np.minimum(x - problem.low, problem.high - x) - margin, strict=True
        )
        if gap < 0
    ]
    return Minimum(x, True, "converged" + (f", with {' and '.join(pinned)} at a bound" if pinned else ""))
