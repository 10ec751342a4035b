"""Sums of a table of results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from quadvar.errors import InputError
from quadvar.risk.revaluation import PROFIT, PROFIT_ERROR

if TYPE_CHECKING:
    import pandas as pd


def result_columns(table: "pd.DataFrame") -> list[str]:
    """The columns of numbers, which stand between a trade's labels and its method."""
    names = [str(name) for name in getattr(table, "columns", ())]
    if not {"underlying", "method", "failure"} <= set(names):
        raise InputError(
            "table is not a table of results: give what price_book, risk, scenarios or explain returns"
        )
    return names[names.index("underlying") + 1 : names.index("method")]


def grouping(table: "pd.DataFrame", by: str | Sequence[str] | None) -> list[str]:
    """The columns that `by` names, in any case and once each."""
    sums = {*result_columns(table), "trades", "failed"}
    labels = [str(name) for name in table.columns if name not in sums]
    keys = []
    for name in [] if by is None else [by] if isinstance(by, str) else by:
        found = [name] if name in labels else [each for each in labels if each.lower() == str(name).lower()]
        if len(found) != 1:
            raise InputError(f"by={name!r} is not a column to total by: use one of {', '.join(labels)}")
        keys += found
    return list(dict.fromkeys(keys))


def totals(table: "pd.DataFrame", by: str | Sequence[str] | None = None) -> "pd.DataFrame":
    """Sums for the whole book, or for each value of some columns, with counts of `trades` and of those `failed`.

    Errors add up too, which is safe even though trades share paths. Failed trades are left out of the sums.
    """
    numbers = table[result_columns(table)].assign(trades=1, failed=table["failure"].notna().astype(int))
    keys = grouping(table, by)
    groups = [table[name].fillna("").astype(str) for name in keys] or (lambda _: "total")
    return numbers.groupby(groups).sum()


def scenario_totals(table: "pd.DataFrame") -> "pd.DataFrame":
    """One row a shock, with the whole book's `profit` and its `error`."""
    import pandas as pd

    sums = totals(table).sum()
    labels = [name.removeprefix(PROFIT) for name in result_columns(table) if name.startswith(PROFIT)]
    columns = {"profit": PROFIT, "error": PROFIT_ERROR}
    return pd.DataFrame(
        {"scenario": labels}
        | {name: sums[[prefix + label for label in labels]].to_numpy() for name, prefix in columns.items()}
    )
