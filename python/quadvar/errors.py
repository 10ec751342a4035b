"""The errors that quadvar raises."""


class QuadvarError(Exception):
    """The base of every error that quadvar raises on purpose."""


class InputError(QuadvarError, ValueError):
    """The input cannot be used. The message names the field, the value and the remedy."""


class AccuracyError(QuadvarError):
    """The tolerance could not be met."""
