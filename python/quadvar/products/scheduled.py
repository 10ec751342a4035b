"""The terms of a product that observes spot on a schedule."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from quadvar import checks
from quadvar.dates import as_day
from quadvar.errors import InputError
from quadvar.products.base import Product
from quadvar.values import checked

MAX_OBSERVATIONS = 1_000_000
PERIODS_PER_YEAR = {"daily": 252, "weekly": 52, "monthly": 12}
COUNT = checks.Number(1, MAX_OBSERVATIONS, whole=True)


def days(name: str, value: Any) -> tuple[Any, ...]:
    """A set of days, which every trade of an array shares."""
    listed = [value] if np.ndim(value) == 0 and not isinstance(value, set | frozenset) else value
    return tuple(sorted({as_day(name, day) for day in listed}))


class Scheduled(Product):
    """Observations run from `start` to `expiry`.

    In years, there are `observations` equal periods, or periods of a `frequency`, or by default continuous
    monitoring. With dates, the closes of `calendar` are observed at `frequency`, daily by default, leaving
    out `disrupted` days.
    """

    expiry: checks.Times | None = checked(checks.time)
    start: checks.Times | None = checked(checks.time, default=None)
    observations: ArrayLike | None = checked(COUNT, default=None)
    frequency: str | None = checked(checks.Choice(*PERIODS_PER_YEAR), default=None)
    disrupted: Any = checked(days, default=())

    def _validate(self) -> None:
        super()._validate()
        dated = self._dated
        if self.observations is not None:
            if dated:
                raise InputError("observations is for times in years: with dates, set frequency instead")
            if self.expiry is None:
                raise InputError(
                    "observations needs an expiry: give a perpetual trade its dates by frequency"
                )
            if self.frequency is not None:
                raise InputError("observations and frequency both set the dates: keep one")
        if self.disrupted and not dated:
            raise InputError("disrupted needs a dated trade: give start and expiry as dates")
        if self.expiry is not None:
            self._check_order(dated)

    def _check_order(self, dated: bool) -> None:
        if self.start is None and (dated or (type(self.expiry) is float and self.expiry > 0)):
            return
        start: Any = 0.0 if self.start is None else self.start
        expiry: Any = self.expiry
        if checks.is_dated(start) != checks.is_dated(expiry):
            raise InputError(f"start={start} and expiry={expiry} mix years and dates: use one or the other")
        if dated:
            start, expiry = (
                np.asarray(day if np.ndim(day) else as_day("date", day), "datetime64[D]")
                for day in (start, expiry)
            )
        start, expiry = np.broadcast_arrays(start, expiry)
        if (late := start >= expiry).any():
            raise InputError(
                f"expiry={expiry[late][0]} is not after start={start[late][0]}: give a later expiry"
            )
