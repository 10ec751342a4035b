"""A variance swap against the delta-hedged options that replicate it."""

import numpy as np
from numpy.typing import ArrayLike

from quadvar import checks
from quadvar.arrays import FloatArray
from quadvar.errors import InputError
from quadvar.hedging.ledger import COST, PATHS, VOL, black, held, spot_delta, stock_hedge
from quadvar.hedging.paths import HedgePaths
from quadvar.hedging.study import Study

_MOST_STRIKES = 1000


def _listed(strikes: ArrayLike, vol: ArrayLike) -> tuple[FloatArray, FloatArray]:
    levels, vols = checks.POSITIVE.view("strikes", strikes), checks.POSITIVE_VOLATILITY.view("vol", vol)
    if levels.ndim != 1 or not 2 <= levels.size <= _MOST_STRIKES or (np.diff(levels) <= 0).any():
        raise InputError(
            f"strikes must be a list of 2 to {_MOST_STRIKES} increasing numbers: sort it, and drop repeats"
        )
    if vols.shape not in ((), levels.shape):
        raise InputError(f"vol has {vols.size} values for {levels.size} strikes: give one, or one a strike")
    return levels, np.broadcast_to(vols, levels.shape)


def swap_against_strip(
    paths: HedgePaths,
    *,
    strikes: ArrayLike,
    vol: ArrayLike,
    strike: float | None = None,
    cost: float = 0.0,
    vol_cost: float = 0.0,
    every: int = 1,
) -> Study:
    """Buys a variance swap for a vega notional of 1, and sells 2·ΔK/K² options at each of `strikes`.

    Each option is priced, and its Black delta taken, at its implied `vol`. The swap's `strike` is by default
    the at-the-money volatility, plus what the smile adds to the strip's cost. `cost` is a share of the stock
    traded, and `vol_cost` the half spread of the options in volatility. The parts are `swap`, `options`,
    `stock` and `cost`.
    """
    paths, vol_cost = PATHS("paths", paths), COST("vol_cost", vol_cost)
    levels, vols = _listed(strikes, vol)
    forward, discount = paths.forward, paths.discount[:, -1:]
    if not ((levels[0] <= forward[:, 0]) & (forward[:, 0] <= levels[-1])).all():
        raise InputError(
            f"strikes from {levels[0]:g} to {levels[-1]:g} do not surround the forward, {forward[0, 0]:g}: widen them"
        )

    # Puts below the forward and calls above it: a call is a put and a forward.
    first = forward[:, :1]
    at_the_money = np.interp(first, levels, vols) ** 2 * paths.years
    value, delta = np.zeros_like(forward), np.zeros_like(forward)
    vega, implied_total = np.zeros_like(first), at_the_money.copy()
    for level, implied, weight in zip(levels, vols, 2 * np.gradient(levels) / levels**2, strict=True):
        put = black(forward, level, implied**2 * paths._time_left, "put")
        is_call = level >= first
        value += weight * (put.value + is_call * (forward - level))
        delta += weight * (put.delta + is_call)
        vega += weight * put.cash_gamma[:, :1] * 2 * implied * paths.years
        implied_total += weight * (put.value[:, :1] - black(first, level, at_the_money, "put").value)

    if strike is None and not (implied_total > 0).all():
        raise InputError("the strikes are too far apart to imply a variance: add some, or give strike")
    total = implied_total if strike is None else np.full_like(first, VOL("strike", strike) ** 2 * paths.years)
    swap_strike = np.sqrt(total / paths.years)
    size = 100 / (2 * swap_strike * paths.years)  # money for a unit of total variance

    swap = size * discount * (paths.accrued + total * (paths._time_left / paths.years - 1))
    options = -size * discount * (value - value[:, :1])
    shares = held(size * spot_delta(paths, delta), every)
    stock = stock_hedge(paths, shares, cost)
    costs = stock.costs + vol_cost * size * discount * vega
    parts = {
        "swap": swap[:, -1],
        "options": options[:, -1],
        "stock": stock.gains[:, -1],
        "cost": -costs[:, -1],
    }
    outside = (forward < levels[0]) | (forward > levels[-1])
    return Study(
        f"a variance swap against {levels.size} strikes from {levels[0]:g} to {levels[-1]:g}",
        paths,
        swap + options + stock.gains - costs,
        parts,
        {"strike": swap_strike[:, 0], "days_outside": outside.sum(axis=1)},
        {"swap": swap, "options": options, "shares": shares},
    )
