"""Spot, rates, dividends and past closes."""

import datetime as dt
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from quadvar import checks
from quadvar.arrays import DateArray, FloatArray
from quadvar.dates import DateLike, as_date, as_day
from quadvar.errors import InputError
from quadvar.jets import floats
from quadvar.market.curve import Curve, interpolate, rate_or_curve
from quadvar.market.dividends import Dividend, as_dividends
from quadvar.market.fixings import as_fixings
from quadvar.values import Value, checked


class FutureDividends(NamedTuple):
    years: FloatArray
    cash: FloatArray
    proportional: FloatArray


def _listed_prices(name: str, value: Any) -> tuple[tuple[Any, float], ...]:
    if not hasattr(value, "items") and not isinstance(value, tuple):
        raise InputError(f"{name} is a {type(value).__name__}: give a mapping from expiries to prices")
    pairs = value if isinstance(value, tuple) else value.items()
    return tuple((checks.time(name, expiry), checks.ONE_POSITIVE(name, price)) for expiry, price in pairs)


def _hazard(name: str, value: Any) -> Any:
    hazard = rate_or_curve(name, value)
    if (least := np.min(hazard.rates if isinstance(hazard, Curve) else hazard)) < 0:
        raise InputError(f"{name}={least:g} is negative: give a default intensity of at least 0")
    return hazard


class Market(Value):
    """One underlying at one moment. Methods take calendar time, in ACT/365F years from that moment.

    `rate` and `dividend_yield` are continuously compounded: numbers, or curves. `date` is needed for dated
    trades; without a time of day it means that day's close. `fixings` maps past dates to closes, and
    `vix_futures` maps expiries to listed prices.

    Products on realized variance also read `hazard_rate`, the issuer's default intensity (a number or a
    curve), and `variance_reserve`, an annual variance that is added to squared returns still to come.
    """

    spot: float = checked(checks.ONE_POSITIVE)
    rate: float | Curve | Mapping[Any, float] = checked(rate_or_curve, default=0.0)
    dividend_yield: float | Curve | Mapping[Any, float] = checked(rate_or_curve, default=0.0)
    date: DateLike | None = checked(as_date, default=None)
    fixings: Any = checked(as_fixings, default=None)
    dividends: Sequence[Dividend] | Mapping[Any, float] = checked(as_dividends, default=())
    vix_futures: Any = checked(_listed_prices, default=())
    hazard_rate: float | Curve | Mapping[Any, float] = checked(_hazard, default=0.0)
    variance_reserve: float = checked(checks.Number(-1, 1, single=True), default=0.0)

    # Of each curve: years from 0, and the integral of the rate up to each.
    _knots: ClassVar[dict[str, tuple[FloatArray, FloatArray]]]

    def _validate(self) -> None:
        knots = {
            name: curve._knots_from(self._moment)
            for name in ("rate", "dividend_yield", "hazard_rate")
            if isinstance(curve := getattr(self, name), Curve)
        }
        self._store("_knots", knots)
        if self.dividends and (cash := float(self.floor(0.0))) >= self.spot:
            raise InputError(
                f"cash dividends are worth {cash:g}, no less than spot={self.spot:g}: make far ones proportional"
            )

    @property
    def _moment(self) -> dt.date | None:
        """`date` as a `date` or `datetime` object."""
        return cast("dt.date | None", self.date)

    @cached_property
    def _is_flat(self) -> bool:
        """Whether two constant rates say everything about the future."""
        return not (self._knots or self.dividends or self.hazard_rate or self.variance_reserve)

    def log_discount(self, years: ArrayLike) -> FloatArray:
        return -self._integral("rate", years)

    def discount(self, years: ArrayLike) -> FloatArray:
        return np.exp(self.log_discount(years))

    def survival(self, years: ArrayLike) -> FloatArray:
        """The chance that the issuer has not defaulted by then."""
        return np.exp(-self._integral("hazard_rate", years))

    def _before_default(self) -> "Market":
        """The market on the paths without default, where spot also earns the hazard rate."""
        knots = self._curve_years()
        times = np.append(knots[knots > 0], knots.max(initial=0) + 1)
        net = self._integral("dividend_yield", times) - self._integral("hazard_rate", times)
        return self.replace(dividend_yield=Curve(times=times, rates=net / times), hazard_rate=0.0)

    def _delayed(self, name: str, years: float) -> Any:
        """The curve whose integral to t is the old one's to t − years, from `years` on."""
        if not years or not (curve := getattr(self, name)):
            return getattr(self, name)
        first = abs(years)
        knots = self._knots[name][0] + years if isinstance(curve, Curve) else np.zeros(0)
        times = np.concatenate([[first], knots[knots > first], [knots.max(initial=first) + 1]])
        return Curve(times=times, rates=self._integral(name, times - years) / times)

    def forward(self, years: ArrayLike) -> FloatArray:
        return np.exp(self._log_risky_forward(years)) + self.floor(years)

    def _log_risky_forward(self, years: ArrayLike) -> FloatArray:
        """The log of the forward less the floor: the part that a model's martingale multiplies."""
        risky = self.spot - self._cash_to_come[0] if self.dividends else self.spot
        return floats(self._log_growth(years) + np.log(risky))

    def floor(self, years: ArrayLike) -> FloatArray:
        """The value then of later cash dividends, below which spot cannot fall (Buehler's construction)."""
        if not self.dividends:
            return np.zeros(np.shape(years))
        return floats(np.exp(self._log_growth(years)) * self._cash_to_come[self._dividends_paid(years)])

    def _less_dividends(self, days: DateArray, closes: FloatArray) -> FloatArray:
        """Each past close, less the dividends that went ex by the next of `days` or, for the last, by now."""
        cash, kept = np.zeros(days.size), np.ones(days.size)
        for item in cast("tuple[Dividend, ...]", self.dividends):
            if not isinstance(item.date, float) and self._years_to_ex_date(item.date) <= 0:
                before = np.searchsorted(days, np.datetime64(as_day("dividends", item.date))) - 1
                if before >= 0:
                    cash[before] += item.cash
                    kept[before] *= 1 - item.proportional
        bases = closes * kept - cash
        if (bad := bases <= 0).any():
            raise InputError(
                f"the dividend after {days[bad][0]} is no less than that day's close of {closes[bad][0]:g}: "
                "give both in the same units"
            )
        return bases

    def _curve_years(self) -> FloatArray:
        """The times at which a forward rate changes or a dividend goes ex."""
        knots = [years for years, _ in self._knots.values()]
        return np.unique(np.concatenate([*knots, self._future_dividends.years]))

    @cached_property
    def _future_dividends(self) -> FutureDividends:
        rows = sorted(
            (years, item.cash, item.proportional)
            for item in cast("tuple[Dividend, ...]", self.dividends)
            if (years := self._years_to_ex_date(item.date)) > 0
        )
        return FutureDividends(*np.array(rows, dtype=np.float64).reshape(-1, 3).T)

    def _years_to_ex_date(self, date: object) -> float:
        """A dividend goes ex as its day begins, which is after the previous close on any exchange."""
        if isinstance(date, float):
            return date
        now = self._moment
        if now is None:
            raise InputError("dividends by date need the market's date: give Market(date=...)")
        days = (as_day("dividends", date) - as_day("date", now)).days
        gone = (
            (now.hour * 3600 + now.minute * 60 + now.second - 1) / 86400
            if isinstance(now, dt.datetime)
            else 0.5
        )
        return (days - gone) / 365

    def _integral(self, name: str, years: ArrayLike) -> FloatArray:
        if knots := self._knots.get(name):
            return interpolate(years, *knots)
        return np.asarray(np.multiply(years, self.__dict__[name]))

    def _dividends_paid(self, years: ArrayLike) -> Any:
        return np.searchsorted(self._future_dividends.years, np.asarray(years) + 1e-12, side="right")

    def _log_growth(self, years: ArrayLike) -> FloatArray:
        growth = self._integral("rate", years) - self._integral("dividend_yield", years)
        if self.dividends:
            kept = np.append(0.0, np.cumsum(np.log1p(-self._future_dividends.proportional)))
            growth = growth + kept[self._dividends_paid(years)]
        return growth

    @cached_property
    def _cash_to_come(self) -> FloatArray:
        """Today's value of the cash dividends from each one on, and then zero."""
        years, cash, _ = self._future_dividends
        return np.append(np.cumsum((cash * np.exp(-self._log_growth(years)))[::-1])[::-1], 0.0)
