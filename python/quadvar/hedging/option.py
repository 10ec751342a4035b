"""A delta-hedged option, and why it is an impure bet on variance."""

import numpy as np

from quadvar import checks
from quadvar.hedging.ledger import KIND, PATHS, VOL, black, held, spot_delta, stock_hedge
from quadvar.hedging.paths import HedgePaths
from quadvar.hedging.study import Study


def delta_hedged_option(
    paths: HedgePaths,
    *,
    vol: float,
    strike: float | None = None,
    kind: str = "call",
    hedge_vol: float | None = None,
    cost: float = 0.0,
    every: int = 1,
) -> Study:
    """Buys an option to the last close at the implied `vol`, and hedges it with Black's delta at `hedge_vol`.

    `strike` is by default the first close. The hedge is reset on `every` so many closes, and `cost` is a share
    of the stock traded. With g = F²Γ/2, ḡ its average and σ̂ the realized volatility, the profit's parts are

        variance_risk = (σ̂² − vol²)·T·g₀
        vega_risk     = (σ̂² − hedge_vol²)·T·(ḡ − g₀)
        path_risk     = Σ g·(r² − σ̂²·Δt)

    with `residual` for the higher orders and for stale hedges, and `cost`.
    """
    paths, vol, kind = PATHS("paths", paths), VOL("vol", vol), KIND("kind", kind)
    hedge_vol = vol if hedge_vol is None else VOL("hedge_vol", hedge_vol)
    strike = float(paths.spot[0, 0]) if strike is None else checks.ONE_POSITIVE("strike", strike)

    discount = paths.discount[:, -1:]
    model = black(paths.forward, strike, hedge_vol**2 * paths._time_left, kind)
    market = model if hedge_vol == vol else black(paths.forward, strike, vol**2 * paths._time_left, kind)
    value = discount * market.value
    shares = held(-spot_delta(paths, model.delta), every)
    stock = stock_hedge(paths, shares, cost)
    gross = value - value[:, :1] + stock.gains

    gamma = discount * model.cash_gamma[:, :-1]
    squares = np.diff(np.log(paths.forward)) ** 2
    realized = squares.sum(axis=1)
    parts = {
        "variance_risk": (realized - vol**2 * paths.years) * gamma[:, 0],
        "vega_risk": (realized - hedge_vol**2 * paths.years) * (gamma.mean(axis=1) - gamma[:, 0]),
        "path_risk": (gamma * squares).sum(axis=1) - realized * gamma.mean(axis=1),
    }
    parts |= {"residual": gross[:, -1] - sum(parts.values()), "cost": -stock.costs[:, -1]}
    title = f"a delta-hedged {strike:g} {kind} bought at {vol:.1%}"
    return Study(
        title, paths, gross - stock.costs, parts, {"premium": value[:, 0]}, {"value": value, "shares": shares}
    )
