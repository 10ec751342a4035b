from contextlib import ExitStack
from functools import partial
from typing import Any

from quadvar.cli import options
from quadvar.errors import InputError


def risk(
    book: options.BookFile,
    chain: options.Chain = None,
    market: options.Market = None,
    as_of: options.AsOf = None,
    closes: options.Closes = None,
    model: options.Model = None,
    vix_chain: options.VixChain = None,
    scenarios: options.Scenarios = None,
    history: options.History = None,
    vix_closes: options.VixCloses = None,
    buckets: options.Buckets = False,
    parameters: options.Parameters = False,
    by: options.By = None,
    report: options.Report = None,
    scheduler: options.Scheduler = None,
    checkpoint: options.Checkpoint = None,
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
    from quadvar.cli import inputs
    from quadvar.cli.risk_output import RiskOutput
    from quadvar.io.shocks_reader import read_shocks
    from quadvar.risk import tables
    from quadvar.risk.cluster import connect

    read = book, chain, closes, model, vix_chain, scenarios, vix_closes, *inputs.market_files(market)
    for path in (output, report):
        inputs.protect_inputs(path, *read)
    if scenarios and history is not None:
        raise InputError("--scenarios and --history both give the shocks: keep one")
    if vix_closes and history is None:
        raise InputError("--vix-closes is for historical scenarios: add --history DAYS")
    destination = RiskOutput(format=format, output=output, report=report, by=by or [], history=history)
    dialect = inputs.given(encoding=encoding, decimal=decimal, date_order=date_order)
    shocks: Any = read_shocks(scenarios, **dialect) if scenarios else None
    parts = inputs.book_parts(book, one_underlying=chain is not None, sheet=sheet, **dialect)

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
        evaluate = partial(
            tables.risk,
            market=markets,
            model=models,
            buckets=buckets,
            parameters=parameters,
            shocks=shocks
            if history is None
            else inputs.history_from(markets, history, vix_closes, **dialect),
            method=inputs.method_from(paths, seed),
            tolerance=tolerance,
            threads=threads,
            client=client,
            checkpoint=checkpoint,
        )
        destination.emit(
            lambda progress: (evaluate(part, progress=progress) for part in parts),
            title=f"Risk of {book.name}",
            market=markets,
            model=models,
            shocks=shocks or (),
        )
