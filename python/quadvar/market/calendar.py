"""An exchange's sessions, as arrays in its local time."""

import datetime as dt
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from quadvar.arrays import BoolArray, DateArray, IntArray
from quadvar.errors import InputError

DEFAULT_CALENDAR = "XNYS"
_YEARS_A_BLOCK = 25


@dataclass(frozen=True, slots=True, eq=False)
class Calendar:
    name: str
    zone: dt.tzinfo
    sessions: DateArray  # days
    closes: DateArray  # the moment at which each session ends
    closures: DateArray  # days on which the exchange was due to open and did not
    scheduled: DateArray  # the sessions and the closures
    open_time: np.timedelta64  # on a regular day, from midnight
    close_time: np.timedelta64
    sessions_per_year: int

    def index(self, days: DateArray) -> IntArray:
        """The position of each day's session or, if the exchange is shut, of the next one."""
        return np.searchsorted(self.sessions, days.astype("datetime64[D]"))

    def is_session(self, days: DateArray) -> BoolArray:
        nearest = self.sessions[np.minimum(self.index(days), self.sessions.size - 1)]
        return np.asarray(nearest == days.astype("datetime64[D]"))

    def local(self, moment: dt.date) -> np.datetime64:
        """A date or datetime on the exchange's wall clock. Midnight marks a plain date."""
        if isinstance(moment, dt.datetime) and moment.tzinfo is not None:
            moment = moment.astimezone(self.zone).replace(tzinfo=None)
            if moment.time() == dt.time():
                moment += dt.timedelta(seconds=1)
        return np.datetime64(moment, "s")

    def with_time(self, moments: DateArray, settlement: str = "pm") -> DateArray:
        """Gives each plain date the regular time of the close ("pm") or the open ("am")."""
        time = self.close_time if settlement == "pm" else self.open_time
        return np.where(moments == moments.astype("datetime64[D]"), moments + time, moments)


def exchange_calendar(name: str, first: np.datetime64, last: np.datetime64) -> Calendar:
    """The calendar that exchange_calendars knows by `name`, covering at least `first` to `last`."""
    first_year, last_year = (int(day.astype("datetime64[Y]").astype(int)) + 1970 for day in (first, last))
    if first_year < 1900 or last_year > 2240:
        raise InputError(f"dates from {first} to {last} leave the calendar: use the years 1900 to 2240")
    # Whole blocks of years, so that one costly build serves most calls.
    start = min((first_year - 1) // _YEARS_A_BLOCK * _YEARS_A_BLOCK, 2000)
    end = max((last_year // _YEARS_A_BLOCK + 1) * _YEARS_A_BLOCK, 2050)
    calendar = _build(name.upper(), start, end)
    if first < calendar.sessions[0] or last.astype("datetime64[D]") > calendar.sessions[-1]:
        span = f"{calendar.sessions[0]} to {calendar.sessions[-1]}"
        raise InputError(f"calendar={name!r} is known only from {span}: use dates inside it, or '24/5'")
    return calendar


@lru_cache(maxsize=32)
def _build(name: str, first_year: int, last_year: int) -> Calendar:
    import exchange_calendars
    import pandas as pd

    if name not in exchange_calendars.get_calendar_names():
        raise InputError(
            f"calendar={name!r} is not known: use a code such as 'XNYS', 'XFRA' or '24/7', from exchange_calendars"
        )
    start, end = pd.Timestamp(first_year, 1, 1), pd.Timestamp(last_year, 12, 31)
    try:
        source = exchange_calendars.get_calendar(name, start=start, end=end)
    except ValueError:
        kind = type(exchange_calendars.get_calendar(name))
        start, end = max(start, kind.bound_min() or start), min(end, kind.bound_max() or end)
        source = exchange_calendars.get_calendar(name, start=start, end=end)

    sessions = source.sessions.to_numpy().astype("datetime64[D]")
    opens, closes = (
        moments.dt.tz_convert(source.tz).dt.tz_localize(None).to_numpy().astype("datetime64[s]")
        for moments in (source.opens, source.closes)
    )
    closures = np.unique(
        np.array([pd.Timestamp(day).date() for day in source.adhoc_holidays], "datetime64[D]")
    )
    closures = closures[np.is_busday(closures, weekmask=source.weekmask)]
    closures = closures[(closures >= sessions[0]) & (closures <= sessions[-1])]
    open_time, close_time = (np.sort((moments - sessions)[-99:])[49] for moments in (opens, closes))
    return Calendar(
        name=name,
        zone=source.tz,
        sessions=sessions,
        closes=closes,
        closures=closures,
        scheduled=np.union1d(sessions, closures),
        open_time=open_time,
        close_time=close_time,
        sessions_per_year=365 if source.weekmask == "1111111" else 252,
    )
