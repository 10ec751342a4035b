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

    At its last reset the fund was worth `nav`, and the underlying stood at `reset_spot`. It holds `leverage`
    times that value in the underlying, so it has moved with spot since, and it charges `fee` a year. With
    "continuous" `rebalancing`, I from now on is the function of spot and quadratic variation in Bergomi's
    (5.75). A "daily" fund resets now and at each close, and a loss of all its value is final.
    """

    strike: ArrayLike = checked(checks.NON_NEGATIVE)
    expiry: checks.Times = checked(checks.time)
    leverage: ArrayLike = checked(LEVERAGE)
    nav: ArrayLike = checked(checks.POSITIVE)
    reset_spot: ArrayLike = checked(checks.POSITIVE)
    fee: ArrayLike = checked(FEE, default=0.0)
    kind: ArrayLike = checked(checks.KIND, default="call")
    rebalancing: str = checked(checks.Choice("continuous", "daily"), default="continuous")

    _family: ClassVar[str] = "etf"
