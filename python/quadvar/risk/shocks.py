"""A scenario's shock to the market."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from quadvar import checks
from quadvar.errors import InputError
from quadvar.values import Value, checked

MAX_SHOCKS = 10_000
SIZES = ("spot", "vol", "skew", "vol_of_vol", "rate", "days")

_RELATIVE = checks.Number(-1, 4, single=True, percent=True)
_ABSOLUTE = checks.Number(-0.99, 0.99, single=True, percent=True)


class Shock(Value):
    """`spot`, `skew` and `vol_of_vol` are relative changes: −0.1 is a fall by a tenth. `vol` is added to every
    variance swap strike, and `rate` to every zero rate.

    First `days` trading days pass with nothing moving. The change in spot then counts as that day's return.
    """

    name: str | None = checked(checks.text, default=None)
    spot: float = checked(checks.Number(-1, 4, above=True, single=True, percent=True), default=0.0)
    vol: float = checked(_ABSOLUTE, default=0.0)
    skew: float = checked(_RELATIVE, default=0.0)
    vol_of_vol: float = checked(_RELATIVE, default=0.0)
    rate: float = checked(checks.Number(-0.5, 0.5, single=True, percent=True), default=0.0)
    days: int = checked(checks.Number(0, 2520, whole=True, single=True), default=0)

    @property
    def label(self) -> str:
        """The name or, without one, the sizes."""
        sizes = [
            f"{size} {value}" if size == "days" else f"{size} {100 * value:+.6g}%"
            for size in SIZES
            if (value := getattr(self, size))
        ]
        return self.name or ", ".join(sizes) or "unchanged"

    @staticmethod
    def grid(**sizes: ArrayLike) -> "list[Shock]":
        """Every combination, as in `Shock.grid(spot=[-0.1, 0, 0.1], vol=[0, 0.05])`."""
        for name in sizes.keys() - set(SIZES):
            raise InputError(f"{name} cannot be shocked: use {', '.join(SIZES)}")
        axes: list[Any] = [
            np.ravel(checks.as_floats(name, values)).tolist() for name, values in sizes.items()
        ]
        _limit(int(np.prod([float(len(axis)) for axis in axes])))
        return [Shock(**dict(zip(sizes, point, strict=True))) for point in itertools.product(*axes)]


def _limit(count: int) -> None:
    if not 1 <= count <= MAX_SHOCKS:
        raise InputError(f"there are {count:,} shocks: give from 1 to {MAX_SHOCKS:,}")


def as_shocks(shocks: Shock | Iterable[Shock]) -> tuple[Shock, ...]:
    """Checked, and each with a label of its own."""
    listed = tuple(shocks) if isinstance(shocks, Iterable) else (shocks,)
    _limit(len(listed))
    seen: set[str] = set()
    for shock in listed:
        if checks.Instance(Shock)("a shock", shock).label in seen:
            raise InputError(f"the shock {shock.label!r} is given twice: keep one, or name them apart")
        seen.add(shock.label)
    return listed


def grid_axes(shocks: tuple[Shock, ...]) -> list[tuple[str, list[float]]] | None:
    """The two sizes that vary, each with its values, if the shocks are every combination of them."""
    values = {size: sorted({getattr(shock, size) for shock in shocks}) for size in SIZES}
    axes = [(size, found) for size, found in values.items() if len(found) > 1]
    points = {tuple(getattr(shock, size) for size, _ in axes) for shock in shocks}
    return (
        axes if len(axes) == 2 and len(points) == len(shocks) == len(axes[0][1]) * len(axes[1][1]) else None
    )
