"""Black volatilities of options on anything that has a forward: the VIX, realized variance or its root."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from quadvar import checks
from quadvar.arrays import FloatArray, plain
from quadvar.black import implied_vol
from quadvar.errors import InputError
from quadvar.pricing.result import Result


def quoted_vol(
    option: Any,
    price: ArrayLike | None,
    value_of: Callable[[Any], Result],
    *,
    forward: FloatArray,
    strike: FloatArray,
    years: FloatArray,
    discount: FloatArray,
) -> Any:
    """The volatility of one unit's `price` or, without one, of `value_of` the option with its kinds changed.

    `discount` turns a payoff in the units of `forward` into a price.
    """
    if (years <= 0).any():
        raise InputError(
            "the option has reached its expiry, and has no implied volatility: give a later expiry"
        )
    if price is None:
        # Out of the money, the whole price is time value. Where its error hides it, the volatility is zero.
        kind = np.where(np.broadcast_to(strike >= forward, option.shape), "call", "put")
        result = value_of(option.replace(kind=plain(kind)))
        value = np.where(result.value > result.error, result.value, 0.0)
    else:
        kind, value = option.kind, checks.NON_NEGATIVE.view("price", price)
    return implied_vol(price=value / discount, forward=forward, strike=strike, expiry=years, kind=kind)
