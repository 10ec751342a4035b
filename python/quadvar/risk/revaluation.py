"""The profit of a batch of trades under each of some shocks."""

from functools import lru_cache

import numpy as np

from quadvar.arrays import equal_rows
from quadvar.models.base import Model
from quadvar.pricing.api import price_trades
from quadvar.pricing.job import Job, Trades
from quadvar.pricing.prices import Prices
from quadvar.products.base import Product
from quadvar.risk.ageing import on_day, sessions_ahead, wait_until
from quadvar.risk.differences import Outcome, Repricer
from quadvar.risk.factors import is_dated
from quadvar.risk.moves import move_rate, move_spot, move_volatility, pass_time
from quadvar.risk.shocks import Shock

PROFIT, PROFIT_ERROR = "pnl:", "pnl_error:"


def _shocked(job: Job, shock: Shock) -> Job:
    if shock.rate:
        job = move_rate(job, shock.rate)
    if shock.spot:
        job = move_spot(job, shock.spot)
    return move_volatility(job, shock.vol) if shock.vol else job


def settled_or_later(trades: Trades[Product], base: Prices, job: Job, later: Job) -> Prices:
    """Values under `later`, a job on a later day. A trade that ends before then keeps what it paid in `job`."""
    product, result = trades.product, Prices.zeros(trades.size)
    today, end = (np.datetime64(str(each.market.moment)[:10]) for each in (job, later))
    days = np.full(trades.size, end)
    if getattr(product, "expiry", None) is not None:
        days = np.minimum(trades.column("expiry").astype("datetime64[D]"), end)
    days[base.details.get("stopped", np.zeros(trades.size, bool))] = today - 1
    for rows in equal_rows(days):
        day = days[rows[0]]
        if day < today:
            result.put(rows, base.take(rows))
            continue
        valued = later if day == end else wait_until(job, product.calendar, day.item())
        result.put(rows, price_trades(trades.take(rows), valued))
    return result


def _revalue(trades: Trades[Product], base: Prices, job: Job, model: Model, shock: Shock) -> Prices:
    product, moved = trades.product, job.replace(model=model)
    if not shock.days:
        return price_trades(trades, _shocked(moved, shock))
    if not is_dated(product):
        years = shock.days / 365
        return price_trades(trades, pass_time(_shocked(moved, shock), years, years, least_share=1e-6))
    day = sessions_ahead(job.market, product.calendar, shock.days)[-1]
    later = wait_until(moved, product.calendar, on_day(job.market, day))
    return settled_or_later(trades, base, job, _shocked(later, shock))


def profit_columns(shocks: tuple[Shock, ...]) -> list[str]:
    return [prefix + shock.label for prefix in (PROFIT, PROFIT_ERROR) for shock in shocks]


@lru_cache(maxsize=64)
def _reshaped(model: Model, skew: float, vol_of_vol: float) -> Model:
    return model._shocked(skew=skew, vol_of_vol=vol_of_vol)


def profits(trades: Trades[Product], job: Job, base: Prices, shocks: tuple[Shock, ...]) -> Outcome:
    """Each shock's profit and its error."""
    # The same paths under every shock, so that most of the noise cancels.
    reprice = Repricer(Trades(trades.product, trades.size, trades.rows, base.details.get("paths")))
    columns = {}
    for shock in shocks:
        model = (
            _reshaped(job.model, shock.skew, shock.vol_of_vol)
            if shock.skew or shock.vol_of_vol
            else job.model
        )
        after = reprice.record(_revalue(reprice.trades, base, job, model, shock), f"under {shock.label}")
        columns[PROFIT + shock.label] = profit = after.value - base.value
        columns[PROFIT_ERROR + shock.label] = np.where(profit == 0, 0.0, after.error + base.error)
    return columns, reprice.failures
