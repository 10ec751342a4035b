"""Markets and models from files: one underlying from its chain, or several from a TOML file."""

import difflib
import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import quadvar
from quadvar.errors import InputError
from quadvar.io.cells import key
from quadvar.io.chain_reader import read_chain
from quadvar.io.closes import read_closes
from quadvar.io.dialect import Dialect
from quadvar.io.tables import naming
from quadvar.market.calendar import DEFAULT_CALENDAR
from quadvar.market.chain import Chain
from quadvar.market.market import Market
from quadvar.models.base import Model
from quadvar.notes import log
from quadvar.pricing.job import ModelChoice
from quadvar.saving import load

_FILES = ("chain", "vix_chain", "closes")
_CHAIN_KEYS = (
    "as_of",
    "expiry",
    "spot",
    "rate",
    "dividend_yield",
    "calendar",
    "settlement",
    "quoted",
    "columns",
)
_KEYS = (*_FILES, "model", "closes_column", "dividends", "vix_futures", *_CHAIN_KEYS, *Dialect._field_names)
_SHORT_CHAIN = 0.5  # years
_BY_TIME = ("rate", "dividend_yield", "dividends", "vix_futures")


def read_markets(
    path: str | os.PathLike[str], **overrides: Any
) -> tuple[dict[str, Market], dict[str, Model | ModelChoice]]:
    """The markets and the models of a TOML file with a table for each underlying, as `price_book` takes them.

    A table has a `chain`, or a `spot` and a `model`. Keys above the tables, and keywords such as `as_of`, apply
    to every underlying. Paths are taken from the file's folder.
    """
    markets, models = {}, {}
    with naming(path):
        for name, settings in _tables(path).items():
            with _in_table(name):
                markets[name], models[name] = load_underlying(settings | overrides, name)
    return markets, models


def files_named(path: str | os.PathLike[str]) -> list[Path]:
    """The files that a market file refers to."""
    with naming(path):
        return [
            value for table in _tables(path).values() for value in table.values() if isinstance(value, Path)
        ]


@contextmanager
def _in_table(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"[{name}] {error}") from error


def _tables(path: str | os.PathLike[str]) -> dict[str, dict[str, Any]]:
    """Each underlying's keys, with those that all share."""
    try:
        content = Path(path).read_bytes()
        document = tomllib.loads(content.decode("utf-16" if b"\0" in content[:4] else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}): check the path") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not TOML in UTF-8 ({error}): mend it") from error
    shared = {name: value for name, value in document.items() if name in _KEYS or not isinstance(value, dict)}
    tables = {name: value for name, value in document.items() if name not in shared}
    tables |= tables.pop("underlyings", {})
    if not tables:
        raise InputError('it names no underlying: add a table such as [SPX], with chain = "spx.csv"')
    for name, table in tables.items():
        with _in_table(name):
            if not isinstance(table, dict):
                raise InputError("it is not a table: give it keys such as chain")
            tables[name] = _located(shared | table, Path(path).parent)
    return tables


def _located(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """With paths from `folder`, and with numbers for the keys of curves, which TOML holds as text."""
    for name, value in table.items():
        if name in _FILES or (name == "model" and _is_saved(value)):
            if not isinstance(value, str):
                raise InputError(f"{name}={value!r:.60} is not a path: give one in quotation marks")
            table[name] = folder / os.path.expanduser(value)
        elif name in _BY_TIME and isinstance(value, dict):
            if any(isinstance(level, dict) for level in value.values()):
                raise InputError(
                    f'{name} has a time with a point in it: put it in quotation marks, as in "0.5"'
                )
            table[name] = {_time(time): level for time, level in value.items()}
    return table


def _time(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _is_saved(model: object) -> bool:
    return isinstance(model, str | Path) and (str(model).lower().endswith(".json") or os.sep in str(model))


def load_chain(path: str | os.PathLike[str], **options: Any) -> Chain:
    """Reads a chain, and logs its notes."""
    chain = read_chain(path, **options)
    for note in chain.notes:
        log.info("%s: %s", Path(path).name, note)
    return chain


def load_underlying(
    settings: Mapping[str, Any], name: str | None = None
) -> tuple[Market, Model | ModelChoice]:
    """From the keys of one table of a market file."""
    for given in settings:
        if given not in _KEYS:
            close = difflib.get_close_matches(given, _KEYS, n=1)
            raise InputError(f"the key {given!r} is not known: use {close[0] if close else ', '.join(_KEYS)}")

    def picked(*names: str) -> dict[str, Any]:
        return {each: settings[each] for each in names if each in settings}

    dialect = picked(*Dialect._field_names)
    chain, fixings, futures = None, None, settings.get("vix_futures")
    if "chain" in settings:
        if "dividends" in settings:
            raise InputError(
                "a chain's forwards already hold the dividends: leave out dividends, or the chain"
            )
        chain = load_chain(settings["chain"], underlying=name, **picked(*_CHAIN_KEYS), **dialect)
        if chain.on_vix:
            futures = futures or chain.futures()
        elif (last := chain.forwards().iloc[-1])["years"] < _SHORT_CHAIN:
            days = 365 * last["years"]
            log.warning("the chain's last expiry is in %.0f days: later values are extrapolated", days)
    calendar = chain.calendar if chain is not None else settings.get("calendar", DEFAULT_CALENDAR)
    as_of = chain.as_of if chain is not None else settings.get("as_of")
    if "closes" in settings:
        fixings = read_closes(
            settings["closes"], column=settings.get("closes_column"), calendar=calendar, **dialect
        )
    if "vix_chain" in settings:
        futures = load_chain(settings["vix_chain"], as_of=as_of, underlying="VIX", **dialect).futures()
        if not _is_saved(settings.get("model")):
            log.info(
                "VIX futures take their listed prices, but VIX options come from a model that has not seen them: "
                "fit one to both chains with quadvar calibrate --vix-chain"
            )
    if chain is not None:
        market = chain.market(fixings=fixings, vix_futures=futures)
    elif "spot" in settings:
        stated = picked("spot", "rate", "dividend_yield", "dividends")
        market = Market(**stated, date=as_of, fixings=fixings, vix_futures=futures or ())
    else:
        raise InputError("it has neither a chain nor a spot: give chain, or spot and model")
    return market, load_model(settings.get("model"), chain, market)


def load_model(given: Any, chain: Chain | None, market: Market) -> Model | ModelChoice:
    """From a saved file, a table of parameters, or a name (or none) and a chain to fit."""
    if _is_saved(given):
        if not isinstance(model := load(given), Model | ModelChoice):
            raise InputError(f"{given} holds a {type(model).__name__}: give a saved model")
        return model
    if isinstance(given, Mapping):
        return _from_parameters(dict(given))
    if chain is None or not isinstance(given, str | None):
        raise InputError(
            'a model needs a chain to be fitted to: give chain, a saved "model.json", or its type and parameters'
        )
    from quadvar.calibration.default_models import model_for_chain

    return model_for_chain(chain, market, given)


def _from_parameters(parameters: dict[str, Any]) -> Model:
    wanted = parameters.pop("type", "")
    kind = next((getattr(quadvar, name) for name in quadvar.__all__ if key(name) == key(wanted)), None)
    if not (isinstance(kind, type) and issubclass(kind, Model)):
        raise InputError(f'model has type={wanted!r}: name a model, as in type = "Heston"')
    try:
        return kind(**parameters)
    except TypeError as error:
        raise InputError(
            f"the model's parameters do not fit ({error}): use {', '.join(kind._field_names)}"
        ) from error
