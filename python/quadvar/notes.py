"""What was assumed, dropped or mended. Notes go to the logger "quadvar", and the command line prints them."""

import logging
from collections.abc import Iterable

log = logging.getLogger("quadvar")


def log_notes(subject: str, notes: Iterable[str]) -> None:
    for note in notes:
        log.info("%s: %s", subject, note)
