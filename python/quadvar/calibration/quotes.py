"""Gathers the quotes that a user hands to `calibrate`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from quadvar import checks
from quadvar.arrays import FloatArray, equal_rows
from quadvar.calibration.surface_fit import fit_surface
from quadvar.calibration.targets import IndexOptions, Target, VarianceSwaps, VixFutures, VixOptions
from quadvar.errors import InputError
from quadvar.market.calendar import DEFAULT_CALENDAR
from quadvar.market.chain import Chain
from quadvar.market.market import Market
from quadvar.market.quotes import VolQuotes
from quadvar.market.variance_curve import VarianceCurve
from quadvar.pricing.job import Job

Levels = tuple[np.ndarray[Any, Any], FloatArray]

_ENOUGH_EXPIRIES = 4
_SIMULATED_STRIKES = 12


def liquid_quotes(chain: Chain) -> VolQuotes:
    """The monthly expiries from one month to two years or, if those are few, a wider choice."""
    deviations = (-1.5, 3.0) if chain.on_vix else (-3.0, 1.5)
    first, last = (7, 365) if chain.on_vix else (28, 731)
    for min_days, max_days, monthly in ((first, last, True), (first, last, False), (7, None, False)):
        try:
            quotes = chain.quotes(
                min_days=min_days, max_days=max_days, monthly=monthly, deviations=deviations
            )
        except InputError:
            continue
        if np.unique(quotes._column("expiry")).size >= _ENOUGH_EXPIRIES:
            return quotes
    return chain.quotes(deviations=deviations)


def _thinned(quotes: VolQuotes) -> VolQuotes:
    """Evenly spaced strikes of each expiry, because a simulation pays for every one."""
    kept = [
        rows[np.linspace(0, rows.size - 1, _SIMULATED_STRIKES).round().astype(int)]
        for rows in equal_rows(quotes._column("expiry"))
    ]
    return quotes.take(np.unique(np.concatenate(kept)))


def _levels(name: str, quotes: Any, check: checks.Number) -> Levels | None:
    if quotes is None:
        return None
    if isinstance(quotes, VarianceCurve):
        return np.asarray(quotes.expiry), np.asarray(quotes.vol)
    if not hasattr(quotes, "items") or not len(quotes):
        raise InputError(f"{name}={quotes!r:.60} has no quotes: give a mapping from expiries to levels")
    expiry, level = zip(*quotes.items(), strict=True)
    return checks.time(name, expiry), check(name, level)


def _by_day(quotes: VolQuotes) -> VolQuotes:
    """A VIX product knows that it settles at the open, so its expiry is a plain date."""
    expiry = quotes._column("expiry")
    return quotes.replace(expiry=expiry.astype("datetime64[D]")) if checks.is_dated(expiry) else quotes


@dataclass(frozen=True, slots=True)
class Quotes:
    market: Market
    source: Chain | VolQuotes | None
    options: VolQuotes | None
    variance_swaps: Levels | None
    vix_futures: Levels | None
    vix_options: VolQuotes | None

    @staticmethod
    def of(
        source: Any,
        market: Market | None,
        variance_swaps: Any,
        vix_futures: Mapping[Any, float] | None,
        vix_options: Any,
    ) -> "Quotes":
        for name, value in (("quotes", source), ("vix_options", vix_options)):
            if not isinstance(value, Chain | VolQuotes | None):
                raise InputError(f"{name} is a {type(value).__name__}: give a Chain or VolQuotes")
        if isinstance(source, Chain) and source.on_vix and vix_options is None:
            source, vix_options = None, source
        if market is None:
            chain = source if source is not None else vix_options
            if not isinstance(chain, Chain):
                raise InputError("market is missing: give one, or calibrate to a Chain")
            market = chain.market() if chain is source else chain.market().replace(dividend_yield=0.0)
        futures = _levels("vix_futures", vix_futures, checks.Number(1, 1000))
        if isinstance(vix_options, Chain):
            chain, vix_options = vix_options, liquid_quotes(vix_options.replace(underlying="VIX"))
            chain._vix_futures()  # refuses the index's own chain
            if futures is None:
                listed = chain.forwards()
                listed = listed[listed["expiry"].isin(vix_options._column("expiry"))]
                expiry = listed["expiry"].to_numpy()
                futures = (
                    expiry.astype("datetime64[D]") if checks.is_dated(expiry) else expiry,
                    listed["forward"].to_numpy(),
                )
        return Quotes(
            # A listed price would stand in for the model's future, and hide it from the fit.
            market=market.replace(vix_futures=())
            if checks.Instance(Market)("market", market).vix_futures
            else market,
            source=source,
            options=liquid_quotes(source) if isinstance(source, Chain) else source,
            variance_swaps=_levels("variance_swaps", variance_swaps, checks.POSITIVE_VOLATILITY),
            vix_futures=futures,
            vix_options=None if vix_options is None else _by_day(vix_options),
        )

    @property
    def calendar(self) -> str | None:
        """The exchange whose clock the fit lives on; None if every expiry is in years."""
        for quotes in (self.options, self.vix_options):
            if quotes is not None and checks.is_dated(quotes.expiry):
                return quotes.calendar
        dated = any(
            levels is not None and checks.is_dated(levels[0])
            for levels in (self.variance_swaps, self.vix_futures)
        )
        return DEFAULT_CALENDAR if dated else None

    def variance_curve(self) -> VarianceCurve:
        """From the swap quotes if there are any, and otherwise by replication."""
        if self.variance_swaps is not None:
            expiry, vol = self.variance_swaps
            return VarianceCurve(expiry=expiry, vol=vol, date=self.market.date, calendar=self.calendar)
        if self.source is None:
            raise InputError(
                "this model needs a variance curve: give variance_swaps or options, or start from a model"
            )
        return fit_surface(self.source, self.market).variance_curve()

    def targets(self, job: Job) -> list[Target]:
        calendar = self.calendar or DEFAULT_CALENDAR
        targets: list[Target] = []
        if self.options is not None:
            thin = isinstance(self.source, Chain) and not job.model._has("transform")
            targets.append(IndexOptions(_thinned(self.options) if thin else self.options, job))
        if self.variance_swaps is not None:
            targets.append(VarianceSwaps(*self.variance_swaps, calendar))
        if self.vix_futures is not None:
            targets.append(VixFutures(*self.vix_futures, calendar))
        if self.vix_options is not None:
            targets.append(VixOptions(self.vix_options, job))
        if not targets:
            raise InputError(
                "there is nothing to fit: give quotes, variance_swaps, vix_futures or vix_options"
            )
        return targets
