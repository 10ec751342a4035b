"""`calibrate`: fits a model to options, variance swaps and VIX derivatives, alone or together."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from quadvar import checks
from quadvar.arrays import FloatArray
from quadvar.calibration.minimize import best_start, minimize
from quadvar.calibration.problem import Problem
from quadvar.calibration.quotes import Quotes
from quadvar.calibration.report import Calibration
from quadvar.calibration.start import candidates, typical_model
from quadvar.calibration.targets import Target
from quadvar.errors import AccuracyError, InputError
from quadvar.market.chain import Chain
from quadvar.market.market import Market
from quadvar.market.quotes import VolQuotes
from quadvar.market.variance_curve import VarianceCurve
from quadvar.models.base import Model, Search
from quadvar.pricing.job import Job, thread_count
from quadvar.pricing.methods import MonteCarlo
from quadvar.saving import load

_WEIGHTS = checks.Choice("equal", "spread")
_EVALUATIONS = checks.Number(1, 1e6, whole=True, single=True)
_PATHS = 16_384


def _free_parameters(
    model: Model, fixed: Iterable[str], bounds: Mapping[str, tuple[float, float]]
) -> dict[str, Search]:
    values = model._parameters()
    for name in (*fixed, *bounds):
        if name not in values:
            raise InputError(
                f"{name!r} is not a parameter of {type(model).__name__}: use {', '.join(values)}"
            )
    free = {}
    for name, value in values.items():
        search = model.search[name]
        # A start outside the usual range widens it; a user's bounds replace it.
        low, high = bounds.get(name, (min(search.low, value), max(search.high, value)))
        if not checks.ONE_NUMBER(f"bounds[{name!r}]", low) < checks.ONE_NUMBER(f"bounds[{name!r}]", high):
            raise InputError(f"bounds[{name!r}]=({low}, {high}) is empty: give (low, high), or use fixed")
        if name not in fixed:
            free[name] = Search(low, high, search.start)
    if not free:
        raise InputError(f"{type(model).__name__} has no free parameter: fix fewer")
    return free


def _weights(targets: list[Target], weights: str) -> list[FloatArray]:
    """Every kind of instrument counts equally, however many quotes it has."""
    if weights == "spread" and all(target.half_spread is None for target in targets):
        raise InputError("weights='spread' needs bids and asks: give them, or use weights='equal'")
    result = []
    for target in targets:
        weight = target.weight
        if weights == "spread" and target.half_spread is not None:
            # A locked or very tight quote must not take over the fit.
            inverse = 1 / np.maximum(target.half_spread, 0.25 * np.median(target.half_spread) + 1e-6)
            weight = weight * inverse / np.sqrt(np.mean(inverse**2))
        result.append(weight * target.importance * np.sqrt(targets[0].quoted.size / target.quoted.size))
    if not any(weight.any() for weight in result):
        raise InputError("every weight is zero: give some quote a positive one")
    return result


def calibrate(
    model: type[Model] | Model | str | os.PathLike[str],
    quotes: Chain | VolQuotes | None = None,
    market: Market | None = None,
    *,
    variance_swaps: VarianceCurve | Mapping[Any, float] | None = None,
    vix_futures: Mapping[Any, float] | None = None,
    vix_options: Chain | VolQuotes | None = None,
    weights: str = "equal",
    fixed: Mapping[str, float] | Iterable[str] = (),
    bounds: Mapping[str, tuple[float, float]] | None = None,
    method: MonteCarlo | None = None,
    max_evaluations: int = 300,
    threads: int | None = None,
) -> Calibration:
    """Fits a model by least squares in volatility.

    `model` is a class, for which a start is searched; a model to start from; or the path of a saved one.
    From a `Chain`, the monthly expiries from one month to two years are fitted, between −3 and +1.5 standard
    deviations, and `market` may be left out; for another choice pass `chain.quotes(...)`. `variance_swaps`
    maps expiries to strikes, and `vix_futures` to prices. A chain of `vix_options` brings its futures along.

    `weights` is "equal" or "spread". `fixed` names parameters to hold, or maps them to values, and `bounds`
    maps names to (low, high). `method` sets the paths and seed for whatever needs simulation.
    """
    given = Quotes.of(quotes, market, variance_swaps, vix_futures, vix_options)
    if isinstance(model, str | os.PathLike):
        model = load(model)
    searching = isinstance(model, type)
    if isinstance(model, type) and issubclass(model, Model):
        model = typical_model(model, given.calendar, given.variance_curve)
    if not isinstance(model, Model):
        raise InputError(f"model={model!r:.60} cannot be fitted: give a class such as Heston, or a model")
    if model.calendar is None and given.calendar is not None:
        model = model.replace(calendar=given.calendar)

    held = [fixed] if isinstance(fixed, str) else list(fixed)
    free = _free_parameters(model, held, bounds or {})
    if isinstance(fixed, Mapping):
        model = model._with_parameters(fixed)
    simulation = checks.Instance(MonteCarlo)("method", method or MonteCarlo())
    job = Job(
        given.market, model, simulation.replace(paths=simulation.paths or _PATHS), None, thread_count(threads)
    )
    targets = given.targets(job)
    problem = Problem(job, free, targets, _weights(targets, _WEIGHTS("weights", weights)))

    if searching:
        start = best_start(problem, candidates(problem), trials=4 if model._has("transform") else 1)
    else:
        start = np.clip([model._parameters()[name] for name in free], problem.low, problem.high)
    if problem.fitted(start) is None:
        raise problem.last_failure or AccuracyError("the start cannot be priced: give another")
    found = minimize(problem, start, _EVALUATIONS("max_evaluations", max_evaluations))
    residuals = np.asarray(problem.fitted(found.x)) - problem.quoted
    return Calibration(
        model=problem.model(found.x),
        rmse=float(np.sqrt(np.mean(residuals**2))),
        converged=found.converged,
        message=found.message,
        evaluations=problem.evaluations,
        residuals=residuals,
        _targets=tuple(targets),
    )
