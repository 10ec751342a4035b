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
        start, expiry, dated = self.start, self.expiry, self._dated
        if expiry is not None and start is not None:
            checks.refuse_disorder(start=start, expiry=expiry)
        elif not (expiry is None or dated or (type(expiry) is float and expiry > 0)):
            checks.refuse_disorder(start=0.0, expiry=expiry)
        if self.observations is not None:
            if dated:
                raise InputError("observations is for times in years: with dates, set frequency instead")
            if expiry is None:
                raise InputError(
                    "observations needs an expiry: give a perpetual trade its dates by frequency"
                )
            if self.frequency is not None:
                raise InputError("observations and frequency both set the dates: keep one")
        if self.disrupted and not dated:
            raise InputError("disrupted needs a dated trade: give start and expiry as dates")
