"""Past closes."""

from typing import Any

import numpy as np

from quadvar import checks
from quadvar.arrays import DateArray, FloatArray
from quadvar.dates import as_day
from quadvar.errors import InputError
from quadvar.values import Value


def as_days(name: str, values: Any) -> DateArray:
    """Calendar days, each in its own time zone."""
    if getattr(values, "tz", None) is not None:
        values = values.tz_localize(None)
    array = np.atleast_1d(values)
    if array.dtype.kind != "M":
        array = np.array([as_day(name, value) for value in array.tolist()], dtype="datetime64[D]")
    if np.isnat(array).any():
        raise InputError(f"{name} has a missing date: fill it in or drop its row")
    return array.astype("datetime64[D]")


class Fixings(Value):
    """Closes by day, oldest first. A NaN counts as a missing close."""

    dates: DateArray
    closes: FloatArray

    def _validate(self) -> None:
        dates, closes = as_days("fixings", self.dates), checks.as_floats("fixings", self.closes)
        if dates.shape != closes.shape:
            raise InputError(
                f"fixings have {dates.size} dates and {closes.size} closes: give one close a date"
            )
        order = np.argsort(dates, kind="stable")
        order = order[~np.isnan(closes[order])]
        dates, closes = dates[order], closes[order]
        if (repeated := dates[1:] == dates[:-1]).any():
            raise InputError(f"the close of {dates[1:][repeated][0]} is given twice: keep one")
        if (bad := checks.POSITIVE.invalid(closes)).any():
            raise InputError(f"the close of {dates[bad][0]} is {closes[bad][0]:g}: give a positive price")
        self._store("dates", checks.frozen(dates))
        self._store("closes", checks.frozen(closes))

    def on(self, days: DateArray) -> FloatArray:
        """The close of each day, or NaN."""
        if not self.dates.size:
            return np.full(days.shape, np.nan)
        position = np.minimum(np.searchsorted(self.dates, days), self.dates.size - 1)
        return np.where(self.dates[position] == days, self.closes[position], np.nan)


def as_fixings(name: str, value: Any) -> Fixings:
    """From a mapping of dates to closes, or a pandas Series."""
    if isinstance(value, Fixings):
        return value
    if hasattr(value, "index") and hasattr(value, "to_numpy") and value.ndim == 1:
        return Fixings(dates=value.index, closes=value.to_numpy(na_value=np.nan))
    if hasattr(value, "keys") and not hasattr(value, "columns"):
        return Fixings(dates=np.array(list(value), dtype=object), closes=np.array(list(value.values())))
    raise InputError(f"{name} is a {type(value).__name__}: give a mapping from dates to closes, or a Series")
