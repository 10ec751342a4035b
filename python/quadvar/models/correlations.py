"""The correlations of spot with two factors, which must belong to one correlation matrix."""

import math

from quadvar import checks
from quadvar.errors import InputError

FACTOR_CORRELATION = checks.Number(-0.9999, 0.9999, single=True)


def second_correlation(first: float, between: float, chi: float) -> float:
    """Bergomi's parametrisation: each `chi` from −1 to 1 gives a valid correlation with the second factor."""
    return first * between + chi * math.sqrt((1 - first**2) * (1 - between**2))


def check_correlations(first: float, name: str, second: float, between: float) -> None:
    low, high = second_correlation(first, between, -1), second_correlation(first, between, 1)
    if not low - 1e-12 <= second <= high + 1e-12:
        raise InputError(
            f"{name}={second:g} makes no correlation matrix with the other two correlations: "
            f"give a value from {low:.4f} to {high:.4f}"
        )


def scale_correlations(first: float, second: float, between: float, factor: float) -> tuple[float, float]:
    """Both of spot's correlations times `factor`, or times as much of it as they can bear."""
    whole = math.sqrt((first**2 - 2 * between * first * second + second**2) / (1 - between**2))
    scale = factor / max(abs(factor) * whole * (1 + 1e-15), 1.0)
    return first * scale, second * scale
