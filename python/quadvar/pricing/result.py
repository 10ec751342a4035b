"""The answer to `price` or `fair_strike`."""

from typing import Any

from quadvar.values import Value


class Result(Value):
    """A value and its error: an estimate of the absolute numerical error, or a simulation's standard error.

    The numbers are arrays if the product's fields were. A price of a product on realized variance is split
    into its `accrued` and `future` parts. A timer tells whether it has `stopped`. A simulation gives its `paths`.
    """

    value: Any
    error: Any
    method: str
    accrued: Any = None
    future: Any = None
    stopped: Any = None
    paths: Any = None

    def __float__(self) -> float:
        return float(self.value)
