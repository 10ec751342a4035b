"""The Greeks of a batch of trades."""

from dataclasses import dataclass

import numpy as np

from quadvar.arrays import FloatArray
from quadvar.errors import QuadvarError
from quadvar.market.clock import expiries
from quadvar.pricing import vix
from quadvar.pricing.job import Job, Trades
from quadvar.pricing.prices import Prices
from quadvar.products.base import Product
from quadvar.risk import derivatives, differences, factors
from quadvar.risk.moves import expected_variance
from quadvar.risk.repricing import Outcome, Repricer, Slopes

GREEKS = ("delta", "gamma", "vega", "theta", "rho", "variance_delta")


def error_name(name: str) -> str:
    return f"{name}_error"


@dataclass(frozen=True, slots=True)
class Sensitivities:
    """Gives each Greek and its error, for trades whose prices are `base`."""

    buckets: tuple[float, ...] = ()
    parameters: bool = False

    def __call__(self, trades: Trades[Product], job: Job, base: Prices) -> Outcome:
        columns: dict[str, FloatArray] = {}
        failures: dict[int, QuadvarError] = {}
        wanted = [
            factors.spot(job),
            *factors.first_order(trades.product, job),
            *factors.buckets(self.buckets),
        ]
        wanted += factors.parameters(job) if self.parameters else []

        live = np.ones(trades.size, dtype=bool)
        live[list(base.failures)] = False
        by_paths = base.details.get("paths", np.zeros(trades.size)) > 0
        for chosen, differentiate in (
            (~by_paths, _deterministic),
            (by_paths, differences.simulated),
        ):
            if (rows := np.flatnonzero(live & chosen)).size:
                reprice = Repricer(trades.take(rows))
                slopes = differentiate(reprice, job, base.take(rows), wanted)
                swap_vega = _swap_vega(reprice.trades, job)
                slopes["variance_delta"] = slopes["vega"][0] / swap_vega, slopes["vega"][1] / swap_vega
                for name, (slope, error) in slopes.items():
                    columns.setdefault(name, np.zeros(trades.size))[rows] = slope + 0.0
                    columns.setdefault(error_name(name), np.zeros(trades.size))[rows] = error
                failures.update((int(rows[row]), failure) for row, failure in reprice.failures.items())
        return columns, failures


def _deterministic(reprice: Repricer, job: Job, base: Prices, wanted: list[factors.Factor]) -> Slopes:
    try:
        return derivatives.exact(reprice, job, wanted)
    except (NotImplementedError, TypeError, AttributeError):  # an engine that has no exact derivatives
        return differences.deterministic(reprice, job, base, wanted)


def _swap_vega(trades: Trades[Product], job: Job) -> FloatArray:
    """The vega of one unit of a new variance swap that ends when the trade's exposure does."""
    product = trades.product
    end = next((name for name in ("maturity", "expiry") if getattr(product, name, None) is not None), None)
    column = np.ones(trades.size) if end is None else trades.column(end)
    times = expiries(column, job.market, product.calendar, job.model.calendar, product.settlement)
    window = vix.WINDOW if product._family == "vix" else 0.0
    t = np.maximum(times.trading_time + window, 1e-6)
    strike = np.sqrt(expected_variance(job, t) / t)
    return np.asarray(
        job.market.discount(times.years + window) * 2e4 * np.maximum(strike, 1e-8) * factors.POINT
    )
