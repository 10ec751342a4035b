"""A term structure of interest rates or dividend yields."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from quadvar import checks
from quadvar.arrays import FloatArray
from quadvar.dates import as_day, years_between
from quadvar.errors import InputError
from quadvar.values import Value, checked


class Curve(Value):
    """Continuously compounded zero `rates` at `times`, which are years or dates.

    Forward rates are flat between the times, and the last one continues beyond them.
    """

    times: checks.Times = checked(checks.time)
    # Wider than a flat rate's range: a yield implied for tomorrow by put-call parity can be large.
    rates: ArrayLike = checked(checks.Number(-3, 3, percent=True))

    def _validate(self) -> None:
        times, rates = np.asarray(self.times), np.asarray(self.rates)
        if times.ndim != 1 or times.shape != rates.shape or not times.size:
            raise InputError(
                f"a curve has {times.size} times and {rates.size} rates: give two lists of one length"
            )
        if (times[1:] <= times[:-1]).any():
            raise InputError("a curve's times must increase: sort them, and give each once")

    def _knots_from(self, today: dt.date | None) -> tuple[FloatArray, FloatArray]:
        """Years from 0, and the integral of the rate up to each."""
        years = np.asarray(self.times)
        if checks.is_dated(years):
            if today is None:
                raise InputError("a curve by dates needs the market's date: give Market(date=...)")
            years = years_between(np.datetime64(as_day("date", today)), years)
        ahead = years > 0
        if not ahead.any():
            raise InputError("the curve has no time after the market's date: extend it")
        return np.append(0.0, years[ahead]), np.append(0.0, (years * np.asarray(self.rates))[ahead])


def interpolate(x: ArrayLike, knots: FloatArray, values: FloatArray) -> FloatArray:
    """Linear interpolation in which the last piece continues."""
    slope = (values[-1] - values[-2]) / (knots[-1] - knots[-2])
    return np.asarray(
        np.interp(np.asarray(x), knots, values) + slope * np.maximum(np.subtract(x, knots[-1]), 0)
    )


def rate_or_curve(name: str, value: Any) -> Any:
    """A flat rate, a `Curve`, or a mapping from times to zero rates."""
    if isinstance(value, Mapping):
        times = np.asarray(checks.time(name, list(value)))
        order = np.argsort(times)
        return Curve(times=times[order], rates=checks.as_floats(name, list(value.values()))[order])
    return value if isinstance(value, Curve) else checks.RATE(name, value)
