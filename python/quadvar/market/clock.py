"""The two clocks of dated work.

Money accrues in calendar time, ACT/365F. Variance accrues in trading time: 1/252 from each close to the next
(1/365 on an every-day calendar), and linearly in between.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from quadvar.arrays import BoolArray, DateArray, FloatArray
from quadvar.dates import as_day, years_between
from quadvar.errors import InputError
from quadvar.market.calendar import Calendar, exchange_calendar
from quadvar.market.market import Market

_MARGIN = np.timedelta64(14, "D")


class Clock:
    """Times from the market's moment on one calendar, which covers at least the given dates."""

    def __init__(self, market: Market, calendar: str, *covering: DateArray) -> None:
        if market._moment is None:
            raise InputError(
                "a trade with dates needs the market's date: give Market(date=...), or as_of (--as-of)"
            )
        day = np.datetime64(as_day("date", market.date), "s")
        first = min([day, *(dates.min() for dates in covering if dates.size)])
        last = max([day, *(dates.max() for dates in covering if dates.size)])
        self.calendar: Calendar = exchange_calendar(calendar, first - _MARGIN, last + _MARGIN)
        stated = np.array([self.calendar.local(market._moment)])
        self.today: np.datetime64 = stated.astype("datetime64[D]")[0]
        self.now: np.datetime64 = self.calendar.with_time(stated)[0]
        whole, fraction = self._position(stated, "pm")
        # The position in calendar.sessions of the latest close, and the share of the way to the next one.
        self.last_close = int(whole[0])
        self.elapsed = float(fraction[0])

    @property
    def spot_is_last_close(self) -> bool:
        """Whether the exchange has stayed shut since its latest close."""
        return bool(self.now < self.calendar.sessions[self.last_close + 1] + self.calendar.open_time)

    def _position(self, moments: DateArray, settlement: str) -> tuple[Any, FloatArray]:
        calendar = self.calendar
        timed = calendar.with_time(moments, settlement)
        if settlement == "pm":
            # A plain date means that session's own close, even an early one.
            at_close = (timed != moments) & calendar.is_session(moments)
            timed = np.where(at_close, calendar.closes[calendar.index(moments)], timed)
        whole = np.searchsorted(calendar.closes, timed, side="right") - 1
        before = calendar.closes[whole]
        return whole, (timed - before) / (calendar.closes[whole + 1] - before)

    def years(self, moments: DateArray, settlement: str = "pm") -> FloatArray:
        """Calendar time; negative in the past."""
        return years_between(self.now, self.calendar.with_time(moments, settlement))

    def trading_time(self, moments: DateArray, settlement: str = "pm") -> FloatArray:
        """Variance time; negative in the past."""
        whole, fraction = self._position(moments, settlement)
        return np.asarray(
            ((whole - self.last_close) + (fraction - self.elapsed)) / self.calendar.sessions_per_year
        )


def variance_time(
    market: Market, clock: Clock, model_calendar: str | None, moments: DateArray, settlement: str = "pm"
) -> FloatArray:
    """Trading time to moments on `clock`, measured on the model's calendar if it records another."""
    if model_calendar is None or model_calendar.upper() == clock.calendar.name:
        return clock.trading_time(moments, settlement)
    return Clock(market, model_calendar, moments).trading_time(moments, settlement)


@dataclass(slots=True)
class Expiries:
    """When each trade of a batch ends. Both times are zero once that moment has come."""

    years: FloatArray
    trading_time: FloatArray
    expired: BoolArray  # its expiry date is over, so it is worth nothing


def expiries(
    expiry: np.ndarray[Any, Any],
    market: Market,
    calendar: str,
    model_calendar: str | None = None,
    settlement: str = "pm",
) -> Expiries:
    """For a column of years or of dates."""
    if expiry.dtype.kind != "M":
        return Expiries(expiry, expiry, np.zeros(expiry.size, dtype=bool))
    # Without a schedule there is only one calendar that matters: the one on which the model lives.
    clock = Clock(market, model_calendar or calendar, expiry)
    trading_time = np.maximum(clock.trading_time(expiry, settlement), 0)
    years = np.maximum(clock.years(expiry, settlement), 0)
    return Expiries(years, trading_time, expiry.astype("datetime64[D]") < clock.today)
