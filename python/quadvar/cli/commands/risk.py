from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quadvar.cli import options
from quadvar.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from quadvar.risk.shocks import Shock

_LEVEL = 0.99


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False)


def _is_detail(column: str) -> bool:
    """Whether a column is too much for a terminal."""
    return column.endswith("_error") or column.startswith(("pnl:", "pnl_error:")) or column == "model"


def _history(markets: Any, count: int, vix: Any) -> "list[Shock] | dict[str, list[Shock]]":
    from quadvar.risk.history import historical_shocks

    if isinstance(markets, dict):
        return {name: _history(market, count, vix) for name, market in markets.items()}  # type: ignore[misc]
    if markets.fixings is None:
        raise InputError("--history needs past closes: give --closes, or closes in the market file")
    return historical_shocks(markets.fixings, vix=vix, until=markets.date, count=count)


def _summarise(sums: "pd.DataFrame", by: list[str], history: bool) -> None:
    """For a terminal, after the trades: totals by the chosen columns, and the scenarios."""
    from quadvar.cli.output import money, show, small
    from quadvar.risk.history import value_at_risk
    from quadvar.risk.revaluation import PROFIT
    from quadvar.risk.sensitivities import GREEKS
    from quadvar.risk.totals import scenario_totals, totals

    if by:
        print()
        show(
            totals(sums, by)[["trades", "value", *GREEKS]].reset_index(),
            dict.fromkeys(("value", *GREEKS), money),
        )
    if history:
        print(f"\nOne day, at {_LEVEL:.0%}:")
        measures = value_at_risk(sums, _LEVEL, by or None).drop(columns=["trades", "failed"])
        show(
            measures.reset_index(drop=not by),
            {"value_at_risk": money, "expected_shortfall": money, "error": small},
        )
    elif sums.columns.str.startswith(PROFIT).any():
        print()
        show(scenario_totals(sums), {"profit": money, "error": small})


def risk(
    book: options.BookFile,
    chain: options.Chain = None,
    market: options.Market = None,
    as_of: options.AsOf = None,
    closes: options.Closes = None,
    model: options.Model = None,
    vix_chain: options.VixChain = None,
    scenarios: Annotated[
        Path | None, _option("FILE", "Shocks: name, spot, vol, skew, vol_of_vol, rate, days.")
    ] = None,
    history: Annotated[
        int | None, _option("DAYS", "Historical scenarios from the closes, with value at risk.")
    ] = None,
    vix_closes: Annotated[
        Path | None, _option("FILE", "VIX closes, so that --history moves volatility too.")
    ] = None,
    buckets: Annotated[bool, typer.Option("--buckets", help="Also vega by expiry.")] = False,
    parameters: Annotated[
        bool, typer.Option("--parameters", help="Also the derivative in each model parameter.")
    ] = False,
    by: Annotated[
        list[str] | None, _option("COLUMN", "Also total by a column of the book. May be repeated.")
    ] = None,
    report: Annotated[Path | None, _option("FILE.html", "Also write a page for a risk manager.")] = None,
    scheduler: Annotated[
        str | None, _option("ADDRESS", "Run on a Dask cluster, such as tcp://host:8786.")
    ] = None,
    checkpoint: Annotated[
        Path | None, _option("FOLDER", "Keep finished parts, and resume from them.")
    ] = None,
    format: options.Format = None,
    output: options.Output = None,
    tolerance: options.Tolerance = None,
    paths: options.Paths = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    rate: options.Rate = None,
    spot: options.Spot = None,
    expiry: options.Expiry = None,
    calendar: options.Calendar = None,
    column: options.Column = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    date_order: options.DateOrder = None,
    sheet: options.Sheet = None,
) -> None:
    """Values, Greeks and scenarios for a book of trades, each with its error."""
    import pandas as pd

    from quadvar.cli import inputs
    from quadvar.cli.output import emit_book, machine_format
    from quadvar.io.closes import read_closes
    from quadvar.io.report import write_report
    from quadvar.io.shocks_reader import read_shocks
    from quadvar.risk import tables
    from quadvar.risk.cluster import connect
    from quadvar.risk.sensitivities import GREEKS
    from quadvar.risk.totals import totals

    on_terminal = machine_format(format, output) is None
    for path in (output, report):
        inputs.protect_inputs(path, book, chain, market, closes, vix_chain, scenarios, vix_closes)
    if report:
        machine_format(options.OutputFormat.json, report)  # refuses a missing folder before the long work
    if scenarios and history:
        raise InputError("--scenarios and --history both give the shocks: keep one")
    if vix_closes and not history:
        raise InputError("--vix-closes is for historical scenarios: add --history DAYS")
    dialect: dict[str, Any] = inputs.given(encoding=encoding, decimal=decimal, date_order=date_order)
    shocks: Any = read_shocks(scenarios, **dialect) if scenarios else None
    parts = inputs.book_parts(book, one_underlying=chain is not None, sheet=sheet, **dialect)
    kept: list[pd.DataFrame] = []

    with ExitStack() as stack:
        client = stack.enter_context(connect(scheduler)) if scheduler else None
        markets, models = inputs.markets_from(
            chain=chain,
            market=market,
            as_of=as_of,
            closes=closes,
            closes_column=column,
            model=model,
            vix_chain=vix_chain,
            rate=rate,
            spot=spot,
            expiry=expiry,
            calendar=calendar,
            **dialect,
        )
        if history is not None:
            shocks = _history(markets, history, vix_closes and read_closes(vix_closes, **dialect))
        settings: dict[str, Any] = {
            "method": inputs.method_from(paths, seed),
            "tolerance": tolerance,
            "threads": threads,
            "client": client,
            "checkpoint": checkpoint,
        }

        def results(progress: Any) -> Iterator[pd.DataFrame]:
            for part in parts:
                table = tables.risk(
                    part,
                    markets,
                    models,
                    buckets=buckets,
                    parameters=parameters,
                    shocks=shocks,
                    progress=progress,
                    **settings,
                )
                totals(table.head(0), by)  # refuses an unknown column at once
                if report or (on_terminal and (by or shocks)):
                    kept.append(table)
                yield table.drop(columns=[name for name in table.columns if _is_detail(name)]) if on_terminal else table

        status = None
        try:
            emit_book(results, format, output, ("value", *GREEKS))
        except typer.Exit as some_trades_failed:
            status = some_trades_failed
    if kept:
        table = pd.concat(kept, ignore_index=True)
        if on_terminal:
            _summarise(table, by or [], history is not None)
        if report:
            write_report(
                report,
                table,
                title=f"Risk of {book.name}",
                market=markets,
                model=models,
                shocks=shocks if scenarios else (),
                by=by or (),
                level=_LEVEL if history else None,
            )
    if status:
        raise status
