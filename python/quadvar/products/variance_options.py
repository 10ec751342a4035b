"""Calls and puts on realized variance and volatility."""

from typing import ClassVar

from numpy.typing import ArrayLike

from quadvar import checks
from quadvar.products.realized import RealizedProduct
from quadvar.values import checked


class RealizedOption(RealizedProduct):
    """`kind` is "call" or "put"."""

    strike: ArrayLike = checked(checks.VOLATILITY)
    kind: ArrayLike = checked(checks.KIND, default="call")


class VarianceOption(RealizedOption):
    """One unit pays 10⁴·(RV − K²)⁺, or 10⁴·(K² − RV)⁺ if `kind` is "put"."""


class VolatilityOption(RealizedOption):
    """One unit pays 100·(√RV − K)⁺, or 100·(K − √RV)⁺ if `kind` is "put"."""

    _root: ClassVar[bool] = True
