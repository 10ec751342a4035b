"""Trades held as array-valued products, and finding which trades of a batch are at fault."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from quadvar.arrays import IntArray
from quadvar.errors import QuadvarError
from quadvar.products.base import Product

T = TypeVar("T")

_BRANCHES = 4


@dataclass(frozen=True, slots=True)
class Group:
    """Trades on one underlying that differ only in the fields that can be arrays."""

    underlying: str
    rows: IntArray  # the position of each trade in its book
    product: Product  # of shape (rows.size,), or () for a lone trade

    def take(self, positions: IntArray) -> "Group":
        """Some of the trades, by increasing positions in this group."""
        if positions.size == self.rows.size:
            return self
        return Group(self.underlying, self.rows[positions], select(self.product, positions))


def select(product: Product, positions: IntArray | int) -> Product:
    """The trades at some positions of the flattened product. One position gives a product of plain numbers."""
    arrays = {name: value for name, value in product.__getstate__().items() if isinstance(value, np.ndarray)}
    flat = {name: np.broadcast_to(array, product.shape).reshape(-1) for name, array in arrays.items()}
    return product.replace(**{name: array[positions] for name, array in flat.items()})


def isolate(size: int, attempt: Callable[[IntArray], T]) -> Iterator[tuple[IntArray, T | QuadvarError]]:
    """Calls `attempt` on the positions up to `size`, and on ever smaller parts of any batch that it refuses.

    Each position comes out once: in a batch with its result, or alone with its own error.
    """
    waiting = [np.arange(size)] if size else []
    while waiting:
        positions = waiting.pop()
        try:
            outcome = attempt(positions)
        except QuadvarError as error:
            if positions.size == 1:
                yield positions, error
            else:
                waiting += np.array_split(positions, min(_BRANCHES, positions.size))
        else:
            yield positions, outcome
