"""The value and Greeks of a batch of trades."""

from dataclasses import dataclass

import numpy as np

from quadvar.arrays import FloatArray
from quadvar.pricing.api import price_trades
from quadvar.pricing.clock import expiries
from quadvar.pricing.job import Job, Trades
from quadvar.pricing.prices import Prices
from quadvar.products.base import Product
from quadvar.risk import differences, factors
from quadvar.risk.moves import expected_variance

GREEKS = ("delta", "gamma", "vega", "theta", "rho", "variance_delta")
_VIX_WINDOW = 30 / 365


def error_name(name: str) -> str:
    return f"{name}_error"


def unmarked(job: Job) -> Job:
    """Without listed VIX prices, which would hold a future still under every move."""
    return job.replace(market=job.market.replace(vix_futures=())) if job.market.vix_futures else job


@dataclass(frozen=True, slots=True)
class Sensitivities:
    """Gives `Prices` whose details hold each Greek and its error."""

    buckets: tuple[float, ...] = ()
    parameters: bool = False

    def __call__(self, trades: Trades[Product], job: Job) -> Prices:
        prices = price_trades(trades, job)
        model_job = unmarked(job)
        marked = model_job is not job and trades.product._family == "vix"
        base = price_trades(trades, model_job) if marked else prices
        prices.failures |= base.failures
        wanted = [factors.spot(job), *factors.first_order(trades.product, job), *factors.buckets(self.buckets)]
        wanted += factors.parameters(job) if self.parameters else []

        live = np.ones(trades.size, dtype=bool)
        live[list(prices.failures)] = False
        by_paths = base.details.get("paths", np.zeros(trades.size)) > 0
        for chosen, differentiate in ((~by_paths, differences.deterministic), (by_paths, differences.simulated)):
            if (rows := np.flatnonzero(live & chosen)).size:
                reprice = differences.Repricer(trades.take(rows))
                slopes = differentiate(reprice, model_job, base.take(rows), wanted)
                swap_vega = _swap_vega(reprice.trades, model_job)
                slopes["variance_delta"] = slopes["vega"][0] / swap_vega, slopes["vega"][1] / swap_vega
                for name, (slope, error) in slopes.items():
                    prices.details.setdefault(name, np.zeros(trades.size))[rows] = slope + 0.0
                    prices.details.setdefault(error_name(name), np.zeros(trades.size))[rows] = error
                prices.failures.update((int(rows[row]), failure) for row, failure in reprice.failures.items())
        return prices


def _swap_vega(trades: Trades[Product], job: Job) -> FloatArray:
    """The vega of one unit of a new variance swap that ends when the trade's exposure does."""
    product = trades.product
    end = next((name for name in ("maturity", "expiry") if getattr(product, name, None) is not None), None)
    column = np.ones(trades.size) if end is None else trades.column(end)
    times = expiries(column, job.market, product.calendar, job.model.calendar, product.settlement)
    window = _VIX_WINDOW if product._family == "vix" else 0.0
    t = np.maximum(times.trading_time + window, 1e-6)
    strike = np.sqrt(expected_variance(job, t) / t)
    return np.asarray(job.market.discount(times.years + window) * 2e4 * np.maximum(strike, 1e-8) * factors.POINT)
