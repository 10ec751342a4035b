"""From a command's options to chains, markets, models and the parts of a book. An option that is None is left out."""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from quadvar.errors import InputError
from quadvar.io.book_reader import read_book_parts
from quadvar.io.closes import read_closes
from quadvar.io.dialect import Dialect
from quadvar.io.market_file import files_named, load_chain, load_underlying, read_markets
from quadvar.market.chain import Chain
from quadvar.market.market import Market
from quadvar.pricing.book import Book, Markets, Models, require_one_underlying
from quadvar.pricing.methods import MonteCarlo
from quadvar.risk.shocks import Shock


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def time_from(text: str) -> float | str:
    """Years, or days or minutes as in 9d and 34484m, or else a date."""
    for unit, per_year in (("d", 365), ("m", 525_600), ("", 1)):
        try:
            years = float(text.removesuffix(unit)) / per_year
        except ValueError:
            continue
        if text.endswith(unit) and years < 1000:
            return years
    return text


def _with_expiry(options: dict[str, Any]) -> dict[str, Any]:
    """Turns the texts of --expiry into what `read_chain` takes."""
    if texts := options.pop("expiry", None):
        labelled = {label: time_from(time) for label, _, time in (text.rpartition("=") for text in texts)}
        options["expiry"] = labelled.get("", labelled)
    return options


def chain_from(path: Path, **options: Any) -> Chain:
    """Takes the keywords of `read_chain`. Its notes go to standard error."""
    return load_chain(path, **_with_expiry(given(**options)))


def markets_from(*, chain: Path | None, market: Path | None, **options: Any) -> tuple[Markets, Models]:
    """Takes the keys of a market file, which overrule that file's own."""
    settings = _with_expiry(given(chain=chain, **options))
    if (chain is None) == (market is None):
        raise InputError("give either --chain, for a book on one underlying, or --market")
    if market is None:
        return load_underlying(settings)
    for name in settings.keys() & {"closes", "vix_chain", "spot", "expiry"}:
        raise InputError(
            f"--{name.replace('_', '-')} goes with --chain: in a market file, give {name} to its underlying"
        )
    return read_markets(market, **settings)


def book_parts(path: Path, *, one_underlying: bool, **dialect: Any) -> Iterator[Book]:
    """The first part is read at once, so that a bad book is refused before any model is fitted."""

    def parts() -> Iterator[Book]:
        names: set[str] = set()
        for part in read_book_parts(path, Dialect(**dialect)):
            if one_underlying:
                names.update(part.underlyings)
                require_one_underlying(sorted(names), "chain")
            yield part

    remaining = parts()
    return itertools.chain(iter([next(remaining)]), remaining)


def method_from(paths: int | None, seed: int | None) -> MonteCarlo | None:
    return MonteCarlo(**settings) if (settings := given(paths=paths, seed=seed)) else None


def history_from(
    markets: Markets, history: int, vix_closes: Path | None, **dialect: Any
) -> list[Shock] | dict[str, list[Shock]]:
    """The last `history` daily moves of each underlying."""
    from quadvar.risk.history import historical_shocks

    vix = vix_closes and read_closes(vix_closes, **dialect)

    def shocks(market: Market, name: str = "the underlying") -> list[Shock]:
        if market.fixings is None:
            raise InputError(
                f"--history needs the past closes of {name}: give --closes, or closes in the market file"
            )
        return historical_shocks(market.fixings, vix=vix, until=market.date, count=history)

    return (
        shocks(markets)
        if isinstance(markets, Market)
        else {name: shocks(markets[name], name) for name in markets}
    )


def market_files(market: Path | None) -> list[Path]:
    return [market, *files_named(market)] if market and market.is_file() else []


def protect_inputs(output: Path | None, *inputs: Path | str | None) -> None:
    """Refuses an output that would overwrite one of the inputs, which may include the name of a model."""
    for path in inputs:
        if output and path and output.is_file() and os.path.isfile(path) and os.path.samefile(output, path):
            raise InputError(f"writing {output} would overwrite an input: choose another name")
