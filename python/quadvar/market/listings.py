"""The days on which listed options expire."""

from typing import Any

import numpy as np

from quadvar.arrays import BoolArray, DateArray
from quadvar.market.calendar import Calendar, exchange_calendar

_VIX_LEAD = np.timedelta64(30, "D")


def expiry_label(expiry: Any) -> str:
    """An expiry, in years or a date, as messages name it."""
    if isinstance(expiry, np.datetime64):
        return str(expiry.astype("datetime64[m]")).replace("T", " ").removesuffix(" 00:00")
    return f"{365 * expiry:.6g} days"


def calendar_around(name: str, days: DateArray) -> Calendar:
    return exchange_calendar(name, days.min() - np.timedelta64(14, "D"), days.max() + np.timedelta64(70, "D"))


def session_on_or_before(days: DateArray, calendar: Calendar) -> DateArray:
    return calendar.sessions[calendar.index(days) - ~calendar.is_session(days)]


def is_monthly(days: DateArray, calendar_name: str, on_vix: bool = False) -> BoolArray:
    """The third Friday or, for the VIX, 30 days before the next month's. A holiday brings either forward."""
    calendar = calendar_around(calendar_name, days)
    first = (days.astype("datetime64[M]") + int(on_vix)).astype("datetime64[D]")
    standard = session_on_or_before(np.busday_offset(first, 2, roll="forward", weekmask="Fri"), calendar)
    return np.asarray(days == (session_on_or_before(standard - _VIX_LEAD, calendar) if on_vix else standard))


def is_end_of_week(days: DateArray, calendar_name: str) -> BoolArray:
    """Friday, or the last session before it."""
    friday = np.busday_offset(days, 0, roll="forward", weekmask="Fri")
    return np.asarray(days == session_on_or_before(friday, calendar_around(calendar_name, days)))
