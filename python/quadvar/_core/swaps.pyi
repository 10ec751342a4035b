from numpy.typing import ArrayLike

from quadvar._core import Model
from quadvar.arrays import FloatArray

def expected_legs(
    model: Model,
    legs: object,
    of_weights: bool,
    previous: float,
    base: float,
    pieces: ArrayLike,
    previous_weight: float,
    breaks: ArrayLike,
    absolute: ArrayLike,
    relative: float,
    threads: int,
    /,
) -> tuple[FloatArray, FloatArray]: ...
def squared_moves(
    model: Model, start: ArrayLike, end: ArrayLike, drift: ArrayLike, /
) -> tuple[FloatArray, float]: ...
def equal_period_leg(model: Model, start: float, end: float, periods: int, growth: float, /) -> float: ...
def equal_period_legs(
    model: Model, start: ArrayLike, end: ArrayLike, periods: ArrayLike, growth: float, /
) -> FloatArray: ...
def sum_inside(
    terms: ArrayLike,
    least: ArrayLike,
    greatest: ArrayLike,
    first: ArrayLike,
    last: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    /,
) -> FloatArray: ...
