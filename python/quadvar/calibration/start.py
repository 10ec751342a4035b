"""Where a calibration starts when it is given only a class of model."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from quadvar.arrays import FloatArray
from quadvar.calibration.problem import Problem
from quadvar.calibration.targets import IndexOptions, Target, VixOptions
from quadvar.errors import InputError
from quadvar.models.base import Model

_CANDIDATES = 24


def typical_model(kind: type[Model], calendar: str | None, curve: Callable[[], Any]) -> Model:
    """The class at its typical parameters, on the market's variance curve if it needs one."""
    if not isinstance(kind.search, dict) or not kind.search:
        raise InputError(f"{kind.__name__} has no typical parameters: start from a model, or use fit_surface")
    fields: dict[str, Any] = {name: search.start for name, search in kind.search.items()}
    if any(
        field.name == "curve" and field.default is dataclasses.MISSING for field in dataclasses.fields(kind)
    ):
        fields["curve"] = curve()
    return kind(calendar=calendar, **fields)


def _variance_levels(targets: Sequence[Target]) -> tuple[float, float] | None:
    """The quoted variance at the first expiry and at the last, nearest the money."""
    for target in targets:
        if not isinstance(target, VixOptions):
            away = (
                np.abs(np.log(target.moneyness))
                if isinstance(target, IndexOptions)
                else np.zeros(target.quoted.size)
            )
            ends = (
                np.where(target.expiry == end, away, np.inf).argmin()
                for end in (target.expiry.min(), target.expiry.max())
            )
            near, far = (float(target.quoted[row]) ** 2 for row in ends)
            return near, far
    return None


def candidates(problem: Problem) -> FloatArray:
    """The typical parameters at the quotes' level of variance, and points scattered around them."""
    centre = problem.typical.copy()
    scatter = np.full(centre.size, 0.7)
    if levels := _variance_levels(problem.targets):
        near, far = levels
        for i, name in enumerate(problem.names):
            level = (
                far if name.startswith("theta") else {"v0": near, "m0": far, "vol": np.sqrt(far)}.get(name)
            )
            if level is not None:
                centre[i], scatter[i] = level, 0.15
    noise = np.random.default_rng(0).standard_normal((_CANDIDATES, centre.size)) * scatter
    noise[0] = 0
    # A parameter that may take either sign moves by addition, and the others by a factor.
    width = np.minimum(0.25 * (problem.high - problem.low), np.maximum(np.abs(centre), 0.3))
    points = np.where(problem.low < 0, centre + noise * width, centre * np.exp(noise))
    margin = 1e-3 * np.minimum(problem.high - problem.low, np.abs(centre))
    return np.asarray(np.clip(points, problem.low + margin, problem.high - margin))
