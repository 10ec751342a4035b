"""What a position in stock earns and costs, and the Black quantities from which positions are set."""

from typing import NamedTuple

import numpy as np

from quadvar import checks
from quadvar.arrays import FloatArray
from quadvar.hedging.paths import DAYS, HedgePaths, running_sum

PATHS = checks.Instance(HedgePaths)
VOL = checks.Number(0, 5, above=True, single=True, percent=True)
KIND = checks.Choice("call", "put")
COST = checks.Number(0, 0.2, single=True, percent=True)


class Black(NamedTuple):
    value: FloatArray
    delta: FloatArray
    cash_gamma: FloatArray  # F²·Γ/2, which is also the derivative in total variance


def black(forward: FloatArray, strike: float, variance: FloatArray, kind: str) -> Black:
    """Undiscounted, for a total `variance`. At zero variance it is the payoff."""
    from scipy.special import ndtr

    sign = 1.0 if kind == "call" else -1.0
    deviation = np.sqrt(np.maximum(variance, 1e-60))
    d1 = np.log(forward / strike) / deviation + 0.5 * deviation
    delta = sign * ndtr(sign * d1)
    value = forward * delta - sign * strike * ndtr(sign * (d1 - deviation))
    return Black(value, delta, forward * np.exp(-0.5 * d1**2) / (np.sqrt(8 * np.pi) * deviation))


def held(wanted: FloatArray, every: int) -> FloatArray:
    """The position after each close, if it is reset to `wanted` on every so many closes, and ends at zero."""
    days = np.arange(wanted.shape[1])
    position = wanted[:, days - days % DAYS("every", every)]
    position[:, -1] = 0.0
    return position


def traded(position: FloatArray) -> FloatArray:
    return np.abs(np.diff(position, prepend=0.0))


class StockHedge(NamedTuple):
    gains: FloatArray
    costs: FloatArray


def stock_hedge(paths: HedgePaths, shares: FloatArray, cost: float) -> StockHedge:
    """The running gains of holding `shares`, net of funding and with dividends, and the running cost.

    `cost` is a share of the value traded, and opening and closing the position count.
    """
    worth = paths.discount * paths.spot
    excess_return = paths.forward[:, 1:] / paths.forward[:, :-1] - 1
    gains = running_sum((shares * worth)[:, :-1] * excess_return)
    return StockHedge(gains, COST("cost", cost) * np.cumsum(traded(shares) * worth, axis=1))


def spot_delta(paths: HedgePaths, forward_delta: FloatArray) -> FloatArray:
    """The shares that match a derivative in the forward of an amount paid at the last close."""
    return np.asarray(forward_delta * paths.discount[:, -1:] * paths.forward / (paths.discount * paths.spot))
