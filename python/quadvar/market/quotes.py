"""Implied volatility quotes as plain arrays."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from quadvar import checks
from quadvar.errors import InputError
from quadvar.market.calendar import DEFAULT_CALENDAR
from quadvar.values import Value, checked

_QUOTED = checks.Number(0, 10, above=True, percent=True)
_COLUMNS = ("expiry", "strike", "vol", "bid", "ask", "weight")


class VolQuotes(Value):
    """Black volatilities on ACT/365F time. The arrays broadcast, and are stored flat.

    `expiry` is in years, or dates; a time of day marks an expiry that is not at the close. `bid` and `ask`
    are volatilities too. `weight` multiplies a quote's error in a fit.
    """

    expiry: checks.Times = checked(checks.time)
    strike: ArrayLike = checked(checks.POSITIVE)
    vol: ArrayLike = checked(_QUOTED)
    bid: ArrayLike | None = checked(checks.NON_NEGATIVE, default=None)
    ask: ArrayLike | None = checked(checks.POSITIVE, default=None)
    weight: ArrayLike | None = checked(checks.NON_NEGATIVE, default=None)
    calendar: str = checked(checks.text, default=DEFAULT_CALENDAR)

    def _validate(self) -> None:
        if checks.is_dated(self.expiry):
            self._store("expiry", checks.time("expiry", np.atleast_1d(np.asarray(self.expiry))))
        given = self._columns()
        for name, array in zip(given, checks.broadcast(**given), strict=True):
            self._store(name, checks.frozen(array.flatten()))
        if not len(self):
            raise InputError("there are no quotes: give at least one")
        if (self.bid is None) != (self.ask is None):
            raise InputError("only one of bid and ask is given: give both or neither")
        if self.bid is not None and (crossed := self._column("bid") > self._column("ask")).any():
            where = (
                f"expiry {self._column('expiry')[crossed][0]}, strike {self._column('strike')[crossed][0]:g}"
            )
            raise InputError(f"the quote at {where} is crossed, with its bid above its ask: mend or drop it")

    def _columns(self) -> dict[str, Any]:
        return {name: column for name in _COLUMNS if (column := getattr(self, name)) is not None}

    def _column(self, name: str) -> np.ndarray[Any, Any]:
        return np.asarray(getattr(self, name))

    def take(self, rows: Any) -> Self:
        """The quotes at some positions, or where a mask is true."""
        return self.replace(**{name: column[rows] for name, column in self._columns().items()})

    def __len__(self) -> int:
        return self._column("vol").size
