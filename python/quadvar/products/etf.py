"""Options on leveraged exchange-traded funds."""

from typing import ClassVar

from numpy.typing import ArrayLike

from quadvar import checks
from quadvar.products.base import Product
from quadvar.values import checked

LEVERAGE = checks.Number(-10, 10)
FEE = checks.Number(0, 0.2, percent=True)


class LeveragedEtfOption(Product):
    """One unit pays (I − K)⁺ at `expiry`, or (K − I)⁺ if `kind` is "put", on a fund's net asset value I.

    The fund is worth `nav` now, holds `leverage` times its value in the market's underlying, and charges `fee`
    a year. With "continuous" `rebalancing`, I is the function of spot and quadratic variation in Bergomi's
    (5.75). A "daily" fund resets now and at each close, and a loss of all its value is final.
    """

    strike: ArrayLike = checked(checks.NON_NEGATIVE)
    expiry: checks.Times = checked(checks.time)
    leverage: ArrayLike = checked(LEVERAGE)
    nav: ArrayLike = checked(checks.POSITIVE)
    fee: ArrayLike = checked(FEE, default=0.0)
    kind: ArrayLike = checked(checks.KIND, default="call")
    rebalancing: str = checked(checks.Choice("continuous", "daily"), default="continuous")

    _family: ClassVar[str] = "etf"
