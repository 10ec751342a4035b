"""Discrete dividends."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from quadvar import checks
from quadvar.dates import DateLike
from quadvar.errors import InputError
from quadvar.values import Value, checked


class Dividend(Value):
    """On `date`, the ex-date or years from now, spot falls from S to S·(1 − proportional) − cash."""

    date: float | DateLike = checked(checks.time)
    cash: float = checked(checks.ONE_NON_NEGATIVE, default=0.0)
    proportional: float = checked(checks.Number(0, 0.99, single=True, percent=True), default=0.0)

    def _validate(self) -> None:
        if isinstance(self.date, np.ndarray):
            raise InputError("date is a list: give a Dividend for each ex-date")


def as_dividends(name: str, value: Any) -> tuple[Dividend, ...]:
    """From `Dividend` objects, or a mapping from ex-dates to cash amounts."""
    if isinstance(value, Mapping) or hasattr(value, "to_numpy"):
        return tuple(Dividend(date=date, cash=cash) for date, cash in value.items())
    if isinstance(value, list | tuple) and all(isinstance(item, Dividend) for item in value):
        return tuple(value)
    raise InputError(
        f"{name}={value!r:.80} is not a schedule: give a list of Dividend, or ex-dates to cash amounts"
    )
