"""Any European payoff."""

from collections.abc import Callable
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from quadvar import checks
from quadvar.arrays import FloatArray
from quadvar.errors import InputError
from quadvar.products.base import Product
from quadvar.values import checked


def _function(name: str, value: Any) -> Any:
    if not callable(value):
        raise InputError(
            f"{name} is a {type(value).__name__}: give a Table, or a function of an array of spots"
        )
    return value


class EuropeanClaim(Product):
    """One unit pays `payoff` of spot at `expiry`.

    `payoff` is a `Table`, or a function that takes an array. A function is only sampled, so give a spike
    narrower than a hundredth of a standard deviation as a table.
    """

    payoff: Callable[[FloatArray], ArrayLike] = checked(_function)
    expiry: checks.Times = checked(checks.time)

    _family: ClassVar[str] = "claim"
