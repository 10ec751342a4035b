from numpy.typing import ArrayLike

from quadvar._core import Model
from quadvar.arrays import FloatArray

def times_to_accrue(model: Model, totals: ArrayLike, /) -> FloatArray: ...
