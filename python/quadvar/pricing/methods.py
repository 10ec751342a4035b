"""Numerical methods that a user can ask for."""

from quadvar import checks
from quadvar.values import Value, checked

MAX_PATHS = 2_000_000_000


class MonteCarlo(Value):
    """Simulation. By default it chooses `paths` and `steps_per_year` to meet the tolerance.

    Both legs of an antithetic pair count as paths. A `seed` gives the same bits on any number of threads.
    """

    paths: int | None = checked(checks.Number(2, MAX_PATHS, whole=True, single=True), default=None)
    seed: int = checked(checks.Number(0, 2**53, whole=True, single=True), default=0)
    steps_per_year: int | None = checked(checks.Number(1, 1_000_000, whole=True, single=True), default=None)
