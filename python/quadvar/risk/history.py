"""Historical scenarios, value at risk and expected shortfall."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from quadvar import checks
from quadvar.dates import DateLike, as_day
from quadvar.errors import InputError
from quadvar.market.fixings import as_fixings
from quadvar.risk.revaluation import PROFIT, PROFIT_ERROR
from quadvar.risk.shocks import MAX_SHOCKS, Shock
from quadvar.risk.totals import totals

if TYPE_CHECKING:
    import pandas as pd

_COUNT = checks.Number(1, MAX_SHOCKS, whole=True, single=True)
_LEVEL = checks.Number(0.5, 1 - 1e-9, single=True, percent=True)


def historical_shocks(
    closes: Any, *, vix: Any = None, end: DateLike | None = None, count: int = 250
) -> list[Shock]:
    """One shock for each of the last `count` daily moves up to `end`, named by its date.

    Each lets one day pass with that day's return. With `vix`, the closes of a volatility index in points, it
    also moves every variance swap strike by that day's change in the index.
    """
    spot = as_fixings("closes", closes)
    known = spot.dates.size
    if end is not None:
        known = int(np.searchsorted(spot.dates, np.datetime64(as_day("end", end)), "right"))
    if known <= _COUNT("count", count):
        raise InputError(
            f"count={count} needs {count + 1} closes, and there are {known}: lower it, or give more"
        )
    days, prices = spot.dates[known - count - 1 : known], spot.closes[known - count - 1 : known]
    levels = np.zeros(days.size) if vix is None else as_fixings("vix", vix).on(days) / 100
    if np.isnan(levels).any():
        raise InputError(f"vix has no close on {days[np.isnan(levels)][0]}: add it, or choose other days")
    moves = zip(days[1:], (prices[1:] / prices[:-1] - 1).tolist(), np.diff(levels).tolist(), strict=True)
    return [Shock(name=str(day), spot=change, vol=vol, days=1) for day, change, vol in moves]


def value_at_risk(
    table: "pd.DataFrame", level: float = 0.99, by: str | Sequence[str] | None = None
) -> "pd.DataFrame":
    """`value_at_risk` and `expected_shortfall` as positive losses, over the equally likely shocks of a table.

    Value at risk is the smallest loss that at most 1 − `level` of the shocks exceed, and expected shortfall
    the mean loss in that tail. `error` bounds the numerical error of both, not their sampling error.
    """
    import pandas as pd

    sums = totals(table, by)
    losses = 0.0 - np.sort(sums.loc[:, sums.columns.str.startswith(PROFIT)].to_numpy(), axis=1)
    tail = round(losses.shape[1] * (1 - _LEVEL("level", level)), 9)
    if tail < 1:
        raise InputError(
            f"level={level} needs at least {np.ceil(1 / (1 - level) - 1e-9):.0f} shocks, "
            f"and there are {losses.shape[1]}: give more"
        )
    weights = np.clip(tail - np.arange(losses.shape[1]), 0, 1) / tail
    errors = sums.loc[:, sums.columns.str.startswith(PROFIT_ERROR)].max(axis=1)
    columns = {"value_at_risk": losses[:, int(tail)], "expected_shortfall": losses @ weights, "error": errors}
    return pd.DataFrame(columns | {name: sums[name] for name in ("trades", "failed")}, index=sums.index)
