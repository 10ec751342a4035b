from collections.abc import Mapping

from numpy.typing import ArrayLike

from quadvar._core import Model
from quadvar.arrays import FloatArray, IntArray

def claims(
    payoff: str,
    model: Model,
    sets: list[tuple[FloatArray, Mapping[str, ArrayLike], IntArray]],
    seed: int,
    steps_per_year: float,
    tolerance: float,
    threads: int,
    replicates: int,
) -> FloatArray: ...
def paths(
    model: Model, timeline: FloatArray, count: int, seed: int, steps_per_year: float, threads: int
) -> FloatArray: ...
def monitoring_steps(model: Model, clock: FloatArray, steps_per_year: float) -> IntArray: ...
def jumps(model: Model) -> bool: ...
def variance_time(
    nodes: FloatArray,
    weight: FloatArray,
    payoff: FloatArray,
    budgets: FloatArray,
    shift: FloatArray,
    lowest: FloatArray,
    highest: FloatArray,
) -> FloatArray: ...
