"""The profit of a batch of trades under each of some shocks."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import permutations
from typing import Any

import numpy as np

from quadvar.arrays import equal_rows
from quadvar.models.base import Model
from quadvar.models.surface import Surface
from quadvar.pricing.api import price_trades
from quadvar.pricing.job import Job, ModelChoice, Trades
from quadvar.pricing.prices import Prices
from quadvar.products.base import Product
from quadvar.risk.ageing import on_day, sessions_ahead, wait_until
from quadvar.risk.moves import move_rate, move_spot, move_volatility, pass_time
from quadvar.risk.repricing import Outcome, Repricer
from quadvar.risk.settlement import settled_or_later
from quadvar.risk.shocks import Shock

PROFIT, PROFIT_ERROR = "pnl:", "pnl_error:"


def _shocked(job: Job, shock: Shock) -> Job:
    if shock.rate:
        job = move_rate(job, shock.rate)
    if shock.spot:
        job = move_spot(job, shock.spot)
    return move_volatility(job, shock.vol) if shock.vol else job


def _years_later(trades: Trades[Product], job: Job, years: float) -> Prices:
    """Time stops at a trade's expiry, so that it leaves whole any period that begins there, such as the VIX's."""
    result, passed = Prices.zeros(trades.size), np.full(trades.size, years)
    if getattr(trades.product, "expiry", None) is not None:
        passed = np.minimum(trades.column("expiry"), years)
    for rows in equal_rows(passed):
        time = float(passed[rows[0]])
        result.put(rows, price_trades(trades.take(rows), pass_time(job, time, time, least_share=1e-6)))
    return result


def _revalue(trades: Trades[Product], base: Prices, job: Job, model: Model, shock: Shock) -> Prices:
    product, moved = trades.product, job.replace(model=model)
    if not shock.days:
        return price_trades(trades, _shocked(moved, shock))
    if not product._dated:
        return _years_later(trades, _shocked(moved, shock), shock.days / 365)
    day = sessions_ahead(job.market, product.calendar, shock.days)[-1]
    later = wait_until(moved, product.calendar, on_day(job.market, day))
    return settled_or_later(trades, base, job, _shocked(later, shock), later.market)


def profit_columns(shocks: tuple[Shock, ...]) -> list[str]:
    return [prefix + shock.label for prefix in (PROFIT, PROFIT_ERROR) for shock in shocks]


@lru_cache(maxsize=64)
def _reshaped(model: Model, surface: Surface | None, skew: float, vol_of_vol: float) -> Model:
    """A model on the variance curve of `surface` follows that curve, so that a hedge across the two still holds."""
    shocked = model._shocked(skew=skew, vol_of_vol=vol_of_vol)
    if surface is None or not skew:
        return shocked
    steeper: Any = _reshaped(surface, None, skew, vol_of_vol)
    return shocked.replace(curve=steeper.variance_curve())


def curve_sources(choices: Iterable[Model | ModelChoice]) -> tuple[tuple[Model, Surface], ...]:
    """Each chosen model that is fitted to the variance curve of a surface chosen beside it, with that surface."""
    return tuple(
        (model, surface)
        for choice in choices
        if isinstance(choice, ModelChoice)
        for model, surface in permutations(choice.models(), 2)
        if isinstance(surface, Surface) and getattr(model, "curve", None) == surface.variance_curve()
    )


def profits(
    trades: Trades[Product],
    job: Job,
    base: Prices,
    shocks: tuple[Shock, ...],
    sources: Iterable[tuple[Model, Surface]],
) -> Outcome:
    """Each shock's profit and its error. `sources` come from `curve_sources`."""
    surface = next((surface for model, surface in sources if model == job.model), None)
    # The same paths under every shock, so that most of the noise cancels.
    reprice = Repricer(Trades(trades.product, trades.size, trades.rows, base.details.get("paths")))
    columns = {}
    for shock in shocks:
        model = (
            _reshaped(job.model, surface, shock.skew, shock.vol_of_vol)
            if shock.skew or shock.vol_of_vol
            else job.model
        )
        after = reprice.record(_revalue(reprice.trades, base, job, model, shock), f"under {shock.label}")
        columns[PROFIT + shock.label] = profit = after.value - base.value
        columns[PROFIT_ERROR + shock.label] = np.where(profit == 0, 0.0, after.error + base.error)
    return columns, reprice.failures
