"""The arguments and options that commands share. Each option's default is None, or False for a flag."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


class OutputFormat(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def _option(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help, show_default=False)


def _rate(text: str) -> float:
    try:
        return float(f"{text[:-1]}e-2") if text.endswith("%") else float(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a rate: write it like 0.05 or 5%") from None


BookFile = Annotated[Path, typer.Argument(metavar="BOOK", help="The trades: CSV, Excel or Parquet.")]
ChainFile = Annotated[Path, typer.Argument(metavar="CHAIN", help="An option chain: CSV, Excel or Parquet.")]
ClosesFile = Annotated[Path, typer.Argument(metavar="CLOSES", help="Daily closes: CSV, Excel or Parquet.")]

Chain = Annotated[Path | None, _option("--chain", "FILE", "The option chain of the book's one underlying.")]
Market = Annotated[
    Path | None, _option("--market", "FILE.toml", "Several underlyings, each with its market.")
]
Closes = Annotated[Path | None, _option("--closes", "FILE", "Past closes, for trades that have started.")]
VixChain = Annotated[Path | None, _option("--vix-chain", "FILE", "VIX options, which give the VIX futures.")]
Model = Annotated[
    str | None,
    _option(
        "--model",
        "NAME|FILE.json",
        "A model to fit (heston, bates, svsj, three-halves...) or a saved one. By default, the market's prices.",
    ),
]

AsOf = Annotated[str | None, _option("--as-of", "TIME", 'The time of the quotes, as in "2024-01-05 16:15".')]
Rate = Annotated[
    float | None,
    typer.Option(
        "--rate", metavar="R", parser=_rate, help="A continuous rate, instead of those of put-call parity."
    ),
]
Spot = Annotated[float | None, _option("--spot", "PRICE", "Spot, if the chain lacks it.")]
Expiry = Annotated[
    list[str] | None,
    _option("--expiry", "[LABEL=]DATE", "The expiry, if the chain lacks it; or one for each of its labels."),
]
Underlying = Annotated[
    str | None, _option("--underlying", "NAME", "Which underlying, if the chain has several.")
]
Calendar = Annotated[
    str | None, _option("--calendar", "CODE", "The exchange, such as XNYS (the default) or 24/7.")
]
Column = Annotated[str | None, _option("--column", "NAME", "The heading or the ticker of the closes.")]

Encoding = Annotated[
    str | None, _option("--encoding", "NAME", "The encoding of text files that are not Unicode.")
]
Decimal = Annotated[
    str | None, _option("--decimal", ".|,", "The decimal mark, if a file leaves it in doubt.")
]
DateOrder = Annotated[
    str | None, _option("--date-order", "dmy|mdy|ymd", "How to read dates such as 01/02/2024.")
]
Sheet = Annotated[str | None, _option("--sheet", "NAME", "The worksheet of an Excel file.")]

Tolerance = Annotated[
    float | None, _option("--tolerance", "X", "The relative accuracy, instead of the default.")
]
Paths = Annotated[int | None, _option("--paths", "N", "Simulate every trade with this many paths.")]
Seed = Annotated[int | None, _option("--seed", "N", "Simulate every trade with this seed.")]
Threads = Annotated[
    int | None, _option("--threads", "N", "By default all processors. Results never depend on it.")
]

Scenarios = Annotated[
    Path | None, _option("--scenarios", "FILE", "Shocks: name, spot, vol, skew, vol_of_vol, rate, days.")
]
History = Annotated[
    int | None, _option("--history", "DAYS", "Historical scenarios from the closes, with value at risk.")
]
VixCloses = Annotated[
    Path | None, _option("--vix-closes", "FILE", "VIX closes, so that --history moves volatility too.")
]
Buckets = Annotated[bool, typer.Option("--buckets", help="Also vega by expiry.")]
Parameters = Annotated[
    bool, typer.Option("--parameters", help="Also the derivative in each model parameter.")
]
By = Annotated[
    list[str] | None, _option("--by", "COLUMN", "Also total by a column of the book. May be repeated.")
]
Report = Annotated[Path | None, _option("--report", "FILE.html", "Also write a page for a risk manager.")]
Scheduler = Annotated[
    str | None, _option("--scheduler", "ADDRESS", "Run on a Dask cluster, such as tcp://host:8786.")
]
Checkpoint = Annotated[
    Path | None, _option("--checkpoint", "FOLDER", "Keep finished parts, and resume from them.")
]

Format = Annotated[
    OutputFormat | None,
    typer.Option("--format", case_sensitive=False, help="By default a table, or by the output's name."),
]
Output = Annotated[
    Path | None, _option("--output", "FILE", "Write to a .csv, .json, .xlsx or .parquet file.")
]
