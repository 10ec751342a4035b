"""Nonlinear payoffs of realized variance from its law: on quadratic variation, or on normal squared returns."""

from typing import Any

import numpy as np

from quadvar._core import variance_law as core
from quadvar.arrays import FloatArray
from quadvar.errors import InputError
from quadvar.pricing.job import Job, Trades
from quadvar.pricing.legs import Claims, Expected, Legs
from quadvar.pricing.prices import Prices
from quadvar.products.realized import RealizedProduct
from quadvar.products.variance_options import RealizedOption

ACCURACY = 1e-6
CALL, PUT, CAPPED = 1.0, -1.0, 0.0
_EPSILON = float(np.finfo(float).eps)
_SIDES = {"call": CALL, "put": PUT, "capped": CAPPED}


def claim_table(size: int, side: Any, level: Any, shift: Any, scale: Any, tolerance: Any) -> FloatArray:
    """Claims on shift + scale·Y as the core takes them (cpp/fourier/variance_claims.hpp)."""
    table = np.empty((5, size))
    table[0], table[1], table[2], table[3], table[4] = side, level, shift, scale, tolerance
    return table


def finite_mean(value: FloatArray, job: Job) -> None:
    if value.max(initial=0.0) == np.inf:
        raise InputError(f"expected variance is infinite under {job.model!r}: lower sigma, or raise kappa")


def expected_claims(legs: Legs, claims: Claims, job: Job, tolerance: FloatArray) -> Expected | None:
    """For plain log returns and V = accrued + scale·squares. None says that only simulation can do it.

    `tolerance` is absolute, and the caller checks the errors against it.
    """
    model, timeline, size = job.model._built_core, legs.timeline, legs.first.size
    # A root's transform needs a variance that cannot be negative.
    if model is None or (claims.root and claims.accrued.min(initial=0.0) < 0):
        return None
    table = claim_table(size, _SIDES[claims.kind], claims.level, claims.accrued, claims.scale, tolerance)
    if legs.continuous:
        start, end = timeline.time[legs.first], timeline.time[legs.last]
        found = core.on_variation(model, start, end, np.zeros(size), table, claims.root, job.threads)
    else:
        head_start = np.zeros(size)
        started = legs.first == 0
        head_start[started] = timeline.log_forward[0] - np.log(legs.base[started])
        found = core.on_squared_returns(
            model,
            timeline.table,
            legs.first,
            legs.last,
            head_start,
            legs.adjust_dividends,
            table,
            claims.root,
            job.threads,
        )
    if found is None:
        return None
    finite_mean(found[0], job)
    return Expected(*found, "fourier")


def price_continuous_options(trades: Trades[RealizedProduct], job: Job) -> Prices | None:
    """A short route to the same numbers, for options on quadratic variation in years and in a flat market.

    None sends all the trades the long way.
    """
    product, model = trades.product, job.model._built_core
    if not (
        isinstance(product, RealizedOption)
        and product.observations is product.frequency is None
        and (type(product.payment_lag) is int and product.payment_lag == 0)
        and product.returns == "log"
        and not product._dated
        and job.market._is_flat
        and job.allows("fourier")
        and model is not None
    ):
        return None
    start, expiry, strike = trades.optional("start", 0.0), trades.column("expiry"), trades.column("strike")
    money = (100.0 if product._root else 1e4) * job.market.discount(expiry)
    allowed = 0.5 * job.accuracy(ACCURACY) / money
    level = strike if product._root else strike**2
    table = claim_table(trades.size, trades.signs(), level, 0.0, 1 / (expiry - start), allowed)
    times = job.model_time(start), job.model_time(expiry)
    found = core.on_variation(model, *times, np.zeros(trades.size), table, product._root, job.threads)
    if found is None or not (found[1] <= allowed).all():
        return None
    value = money * found[0]
    details = {"accrued": np.zeros(trades.size), "future": value.copy()}
    return Prices(value, money * found[1] + 4 * _EPSILON * value, "fourier", details=details)
