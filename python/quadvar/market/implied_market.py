"""The market that returns a chain's discount factors and forwards."""

from typing import Any, NamedTuple

import numpy as np

from quadvar.arrays import FloatArray
from quadvar.dates import DateLike, as_day
from quadvar.errors import InputError
from quadvar.market.curve import Curve
from quadvar.market.fixings import Fixings
from quadvar.market.listings import expiry_label
from quadvar.market.market import Market
from quadvar.notes import log

_MAX_YIELD = 3.0  # as for any Curve
# Spot and the options may be quoted minutes apart, but a wider gap than this means another underlying.
_MAX_SPOT_GAP = 0.03
_MAX_CLOSE_RATIO = 1.5


class Forwards(NamedTuple):
    """One entry for each expiry that has a forward, in order of time."""

    expiry: np.ndarray[Any, Any]
    years: FloatArray
    rate: FloatArray
    forward: FloatArray

    @property
    def prepaid(self) -> FloatArray:
        return self.forward * np.exp(-self.rate * self.years)


def implied_market(
    forwards: Forwards, spot: float | None, as_of: DateLike | None, fixings: Fixings | None, *, on_vix: bool
) -> Market:
    """Without a stated `spot` it takes the day's close, or else the value of the first forward."""
    expiry, years, rate, forward = forwards
    today = None if as_of is None else np.datetime64(as_day("as_of", as_of))
    if spot is None and fixings is not None and today is not None:
        close = float(fixings.on(np.array([today]))[0])
        spot = close if abs(close / forwards.prepaid[0] - 1) < _MAX_SPOT_GAP / 10 else None
    spot = float(forwards.prepaid[0]) if spot is None else _in_step(spot, forwards, on_vix)
    if fixings is not None and today is not None:
        _check_closes(fixings, today, spot)
    paid_out = np.log(spot / forwards.prepaid)
    if (wild := np.abs(paid_out) > _MAX_YIELD * years).any():
        raise InputError(
            f"the forward {forward[wild][0]:g} of {expiry_label(expiry[wild][0])} is too far from the others: drop it"
        )
    # Beyond the last expiry the yield is the average of the second half: the last gap alone is too noisy.
    half = np.searchsorted(years, years[-1] / 2, side="right") - 1
    since, paid_before = (years[half], paid_out[half]) if half >= 0 else (0.0, 0.0)
    paid_out = np.append(paid_out, paid_out[-1] + (paid_out[-1] - paid_before) / (years[-1] - since))
    years = np.append(years, years[-1] + 1)
    return Market(
        spot=spot,
        rate=Curve(times=years, rates=np.append(rate, rate[-1])),
        dividend_yield=Curve(times=years, rates=paid_out / years),
        date=as_of,
        fixings=fixings,
    )


def _in_step(spot: float, forwards: Forwards, on_vix: bool) -> float:
    """The stated spot, unless no yield could take it to the nearest forwards."""
    implied, years = float(forwards.prepaid[0]), forwards.years
    gap = np.abs(np.log(spot / forwards.prepaid))
    if (gap <= _MAX_YIELD * years).all() and gap[0] < _MAX_SPOT_GAP + 0.5 * years[0]:
        return spot
    if gap[0] > _MAX_SPOT_GAP and not on_vix:
        raise InputError(f"spot={spot:g} is far from the {implied:g} that the options imply: correct spot")
    log.warning("spot %g is out of step with the nearest options, so their own %g is used", spot, implied)
    return implied


def _check_closes(fixings: Fixings, today: np.datetime64, spot: float) -> None:
    """Closes of something else would put one enormous return into every swap. An earlier day's may be a crash."""
    for row in np.flatnonzero((fixings.dates <= today) & (fixings.dates > today - 7))[-1:]:
        day, close = fixings.dates[row], fixings.closes[row]
        if max(close / spot, spot / close) > _MAX_CLOSE_RATIO:
            fault = f"the close of {day} is {close:g}, but the chain's spot is {spot:g}"
            if day == today:
                raise InputError(f"{fault}: give the closes of the chain's own underlying")
            log.warning("%s: check that they are of one underlying", fault)
