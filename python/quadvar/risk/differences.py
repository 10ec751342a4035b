"""Greeks by difference quotients, with their errors."""

from collections.abc import Callable, Sequence

import numpy as np

from quadvar.arrays import FloatArray
from quadvar.errors import InputError
from quadvar.pricing.job import Job
from quadvar.pricing.methods import MonteCarlo
from quadvar.pricing.prices import Prices
from quadvar.risk.factors import Factor
from quadvar.risk.repricing import Repricer, Slopes

# A simulated Greek is the mean of this many independent ones, and its error comes from their spread.
_REPLICATES = 8
_LEAST_PATHS = 512


def _sides(factor: Factor, job: Job, step: float) -> list[tuple[float, Job]]:
    """A step each way or, at the edge of a parameter's range, two steps inwards."""
    refusal = None
    for moves in ((-step, step), (step, 2 * step), (-step, -2 * step)):
        try:
            return [(move, factor.move(job, move)) for move in moves]
        except InputError as error:
            refusal = refusal or error
    raise InputError(f"{factor.name}: {refusal}")


def _parabola(
    base: FloatArray, sides: list[tuple[float, Job]], value: Callable[[Job], FloatArray]
) -> tuple[FloatArray, FloatArray]:
    """The first and second derivatives at zero of the parabola through the base and both sides."""
    (a, first), (b, second) = sides
    slope_a, slope_b = (value(first) - base) / a, (value(second) - base) / b
    bend = 2 * (slope_b - slope_a) / (b - a)
    return slope_a - 0.5 * a * bend, bend


def deterministic(reprice: Repricer, job: Job, base: Prices, factors: Sequence[Factor]) -> Slopes:
    """The gap between the two one-sided quotients bounds both the step's error and any change of an engine's grid."""
    slopes: Slopes = {}
    for factor in factors:

        def value(moved: Job, name: str = factor.name) -> FloatArray:
            return reprice(moved, name).value

        h = factor.step
        sides = _sides(factor, job, h)
        if factor.name != "delta":
            slope, bend = _parabola(base.value, sides, value)
            slopes[factor.name] = (
                slope * factor.unit,
                (0.5 * h * np.abs(bend) + base.error / factor.reach) * factor.unit,
            )
            continue
        down, up, far = (
            value(moved) - base.value for moved in (sides[0][1], sides[1][1], factor.move(job, 2 * h))
        )
        third = far - 3 * up - down
        noise = 1e-14 * np.abs(base.value)
        delta_error = (np.abs(third) / 6 + noise) / h + base.error / factor.reach
        gamma_error = (np.abs(third) + 4 * noise) / h**2 + base.error / factor.reach**2
        slopes["delta"] = ((up - down) / 2 - third / 6) / h * factor.unit, delta_error * factor.unit
        slopes["gamma"] = (up + down) / h**2 * factor.unit**2, gamma_error * factor.unit**2
    return slopes


def simulated(reprice: Repricer, job: Job, base: Prices, factors: Sequence[Factor]) -> Slopes:
    """Differences on common random numbers. The replicates share the user's paths, or half those the value took."""
    method = job.simulation()
    shares = _REPLICATES if method.paths else 2 * _REPLICATES
    reprice.trades.paths = np.maximum(base.details["paths"] // shares, _LEAST_PATHS)
    moves = [(factor, _sides(factor, job, factor.wide_step)) for factor in factors]
    samples: dict[str, list[FloatArray]] = {}
    for replicate in range(_REPLICATES):
        settings = MonteCarlo(
            seed=(method.seed + (replicate + 1) * 0x9E3779B97F4A7) % 2**53,
            steps_per_year=method.steps_per_year,
        )

        def value(moved: Job, settings: MonteCarlo = settings) -> FloatArray:
            return reprice(moved.replace(method=settings), "Greeks").value

        centre = value(job)
        for factor, sides in moves:
            if factor.nearly_linear:
                step, moved = sides[-1]
                samples.setdefault(factor.name, []).append((value(moved) - centre) / step * factor.unit)
                continue
            slope, bend = _parabola(centre, sides, value)
            samples.setdefault(factor.name, []).append(slope * factor.unit)
            if factor.name == "delta":
                samples.setdefault("gamma", []).append(bend * factor.unit**2)
    slopes: Slopes = {}
    for name, found in samples.items():
        # Sums in a fixed order: NumPy's own would depend on the batch's shape.
        mean = sum(found[1:], found[0]) / _REPLICATES
        variance = sum((sample - mean) ** 2 for sample in found) / (_REPLICATES * (_REPLICATES - 1))
        slopes[name] = mean, np.sqrt(variance)
    return slopes
