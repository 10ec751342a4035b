"""Names for the array types, and grouping of rows."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
ComplexArray: TypeAlias = NDArray[np.complex128]
IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]
DateArray: TypeAlias = NDArray[np.datetime64]


def equal_rows(*columns: NDArray[Any]) -> Iterator[IntArray]:
    """The positions of each set of rows that agree in every column."""
    size = len(columns[0])
    if size <= 1:
        yield from [np.zeros(1, np.int64)] * size
        return
    order = np.lexsort(columns)
    changes = np.zeros(size - 1, dtype=bool)
    for column in columns:
        ordered = column[order]
        changes |= ordered[1:] != ordered[:-1]
    yield from np.split(order, np.flatnonzero(changes) + 1)


def plain(values: NDArray[Any]) -> Any:
    """A Python scalar if the array has no dimensions, and otherwise the array."""
    return values if values.ndim else values.item()
