from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from quadvar.cli import options


class StudyName(StrEnum):
    option = "option"
    swap = "swap"
    timer = "timer"
    variance_option = "variance-option"


def _decimal(text: str) -> float:
    try:
        return float(f"{text[:-1]}e-2") if text.endswith("%") else float(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a number: write it like 0.2 or 20%") from None


def _number(name: str, help: str) -> Any:
    return typer.Option(name, metavar="X", parser=_decimal, help=help, show_default=False)


def _text(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help, show_default=False)


def hedge(
    study: Annotated[
        StudyName, typer.Argument(metavar="option|swap|timer|variance-option", case_sensitive=False)
    ],
    closes: Annotated[Path | None, _text("--closes", "FILE", "Run on these real closes.")] = None,
    start: Annotated[str | None, _text("--from", "DATE", "The first close.")] = None,
    end: Annotated[str | None, _text("--to", "DATE", "The last close.")] = None,
    vix: Annotated[Path | None, _text("--vix", "FILE", "VIX closes, as the past prices of swaps.")] = None,
    stride: Annotated[int | None, _text("--stride", "N", "Sessions between the windows' starts.")] = None,
    model: Annotated[str | None, _text("--model", "NAME|FILE.json", "Run on this model's paths.")] = None,
    chain: Annotated[
        Path | None, _text("--chain", "FILE", "The chain to which named models are fitted.")
    ] = None,
    as_of: options.AsOf = None,
    paths: Annotated[int | None, _text("--paths", "N", "How many to simulate. By default 2,000.")] = None,
    seed: Annotated[int | None, _text("--seed", "N", "The seed of the paths.")] = None,
    spot: Annotated[
        float | None, _text("--spot", "PRICE", "Where simulated paths start. By default 100.")
    ] = None,
    days: Annotated[
        int | None, _text("--days", "N", "The length of a path; on real closes, of each window.")
    ] = None,
    rate: Annotated[float | None, _number("--rate", "The continuous interest rate. By default 0.")] = None,
    dividend_yield: Annotated[float | None, _number("--dividend-yield", "By default 0.")] = None,
    strike: Annotated[
        float | None, _number("--strike", "A price, or for variance a volatility. By default at the money.")
    ] = None,
    kind: Annotated[str | None, _text("--kind", "call|put", "By default a call.")] = None,
    vol: Annotated[float | None, _number("--vol", "option, swap: the implied volatility.")] = None,
    hedge_vol: Annotated[float | None, _number("--hedge-vol", "option: the volatility of the delta.")] = None,
    strikes: Annotated[
        str | None,
        _text("--strikes", "LOW:HIGH:STEP", "swap: the strip. By default 50% to 150% of spot, by 2.5%."),
    ] = None,
    budget: Annotated[float | None, _number("--budget", "timer: the total variance.")] = None,
    hedge_model: Annotated[
        list[str] | None,
        _text("--hedge-model", "NAME|FILE.json", "variance-option: a model to hedge by. It may be repeated."),
    ] = None,
    stock_only: Annotated[bool, typer.Option("--stock-only", help="variance-option: hold no swaps.")] = False,
    cost: Annotated[
        float | None, _number("--cost", "The cost of trading stock, as a share of its value.")
    ] = None,
    spread_cost: Annotated[
        float | None, _number("--vol-cost", "The half spread of options or swaps, in volatility.")
    ] = None,
    every: Annotated[
        int | None, _text("--every", "N", "Closes between resets of the hedge. By default 1.")
    ] = None,
    table: Annotated[
        str | None, _text("--table", "summary|paths|days", "What to give. By default the summary.")
    ] = None,
    plot: Annotated[
        Path | None, _text("--plot", "FILE", "Draw the profit to a .png, .svg or .pdf file.")
    ] = None,
    format: options.Format = None,
    output: options.Output = None,
    threads: options.Threads = None,
    calendar: options.Calendar = None,
    column: options.Column = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    date_order: options.DateOrder = None,
    sheet: options.Sheet = None,
) -> None:
    """Run a hedge on real closes or simulated paths, and explain its profit."""
    from quadvar.cli import hedge_study, inputs
    from quadvar.cli.output import emit_table, machine_format

    machine_format(format, output)
    saved = [Path(name) for name in [model, *(hedge_model or [])] if name]
    inputs.protect_inputs(output, closes, vix, chain, *saved)
    chosen = hedge_study.TABLE("--table", table or "summary")
    terms = inputs.given(
        strike=strike,
        kind=kind,
        vol=vol,
        hedge_vol=hedge_vol,
        strikes=strikes,
        budget=budget,
        hedge_model=hedge_model,
        stock_only=stock_only or None,
        cost=cost,
        vol_cost=spread_cost,
        every=every,
    )
    hedge_study.check_terms(study, terms, model)
    dialect = inputs.given(encoding=encoding, decimal=decimal, date_order=date_order)
    models = hedge_study.ModelLoader(
        None if chain is None else inputs.chain_from(chain, as_of=as_of, calendar=calendar, **dialect)
    )
    carry = inputs.given(rate=rate, dividend_yield=dividend_yield)
    real = inputs.given(start=start, end=end, vix=vix, stride=stride, column=column, sheet=sheet)
    drawn = inputs.given(model=model, paths=paths, seed=seed, spot=spot)
    if closes is None:
        hedge_study.refuse(real, "goes with --closes")
        source = hedge_study.drawn_paths(models, days, carry, threads, **drawn)
    else:
        hedge_study.refuse(drawn, "is for simulated paths, not --closes")
        source = hedge_study.real_paths(closes, days, carry, inputs.given(calendar=calendar), dialect, **real)
    result = hedge_study.run(study, source, terms, models, model, threads)
    if plot is not None:
        from quadvar.io.figures import save
        from quadvar.io.hedge_plot import hedge_profit

        save(hedge_profit(result), plot)
    emit_table(hedge_study.table(result, chosen), format, output)
