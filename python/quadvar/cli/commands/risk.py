from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from quadvar.cli import options
from quadvar.cli.options import option
from quadvar.errors import InputError


def risk(
    book: options.BookFile,
    *,
    files: options.MarketFiles,
    facts: options.ChainFacts,
    scenarios: Annotated[
        Path | None, option("--scenarios", "FILE", "Shocks: name, spot, vol, skew, vol_of_vol, rate, days.")
    ] = None,
    history: Annotated[
        int | None, option("--history", "DAYS", "Historical scenarios from the closes, with value at risk.")
    ] = None,
    vix_closes: Annotated[
        Path | None, option("--vix-closes", "FILE", "VIX closes, so that --history moves volatility too.")
    ] = None,
    buckets: Annotated[bool, typer.Option("--buckets", help="Also vega by expiry.")] = False,
    parameters: Annotated[
        bool, typer.Option("--parameters", help="Also the derivative in each model parameter.")
    ] = False,
    by: Annotated[
        list[str] | None, option("--by", "COLUMN", "Also total by a column of the book. May be repeated.")
    ] = None,
    report: Annotated[
        Path | None, option("--report", "FILE.html", "Also write a page for a risk manager.")
    ] = None,
    scheduler: Annotated[
        str | None, option("--scheduler", "ADDRESS", "Run on a Dask cluster, such as tcp://host:8786.")
    ] = None,
    checkpoint: Annotated[
        Path | None, option("--checkpoint", "FOLDER", "Keep finished parts, and resume from them.")
    ] = None,
    format: options.Format = None,
    output: options.Output = None,
    numerics: options.Numerics,
    dialect: options.Dialect,
) -> None:
    """Give a book's values, Greeks and scenarios, each with its error."""
    from quadvar.cli import inputs
    from quadvar.cli.risk_output import RiskOutput
    from quadvar.io.shocks_reader import read_shocks
    from quadvar.risk import tables
    from quadvar.risk.cluster import connect

    read = book, scenarios, vix_closes, *inputs.paths_in(files)
    for path in (output, report):
        inputs.protect_inputs(path, *read)
    if scenarios and history is not None:
        raise InputError("--scenarios and --history both give the shocks: keep one")
    if vix_closes and history is None:
        raise InputError("--vix-closes is for historical scenarios: add --history DAYS")
    destination = RiskOutput(format=format, output=output, report=report, by=by or [], history=history)
    keywords = inputs.pricing_keywords(numerics)
    named = read_shocks(scenarios, **dialect.shared()) if scenarios else None
    parts = inputs.book_parts(book, files, dialect)

    with ExitStack() as stack:
        client = stack.enter_context(connect(scheduler)) if scheduler else None
        markets, models = inputs.markets_from(files, facts, dialect)
        keywords |= {"buckets": buckets, "parameters": parameters, "shocks": named}
        if history is not None:
            keywords["shocks"] = inputs.history_from(markets, history, vix_closes, **dialect.shared())
        keywords |= {"client": client, "checkpoint": checkpoint}
        destination.emit(
            lambda progress: (
                tables.risk(part, markets, models, progress=progress, **keywords) for part in parts
            ),
            title=f"Risk of {book.name}",
            market=markets,
            model=models,
            shocks=named or (),
        )
