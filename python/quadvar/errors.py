"""The errors that quadvar raises."""

from collections.abc import Mapping


class QuadvarError(Exception):
    """The base of every error that quadvar raises on purpose."""


class InputError(QuadvarError, ValueError):
    """The input cannot be used. The message names the field, the value and the remedy."""


class AccuracyError(QuadvarError):
    """The tolerance could not be met."""


def raise_first(failures: Mapping[int, QuadvarError]) -> None:
    """Raises the failure of the first row that has one."""
    if failures:
        raise failures[min(failures)]
