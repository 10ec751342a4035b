"""Running a book's batches side by side, so that one's Python and serial stretches overlap another's kernels."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TypeVar

from quadvar import _core

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

# Each batch also spreads its kernels over the core's pool, so a few at a time keep any machine busy.
_MAX_AT_ONCE = 4


def run_tasks(
    tasks: Sequence[Task],
    work: Callable[[Task], Outcome],
    finish: Callable[[Task, Outcome], None],
    threads: int,
) -> None:
    """`finish` is called on this thread, in any order. An error or Ctrl-C stops the tasks that are running."""
    if threads == 1 or len(tasks) < 2:
        for task in tasks:
            finish(task, work(task))
        return
    stop = threading.Event()
    stopped = stop.is_set

    def stoppable(task: Task) -> Outcome:
        _core.stop_when(stopped)
        try:
            return work(task)
        finally:
            _core.stop_when(None)

    pool = ThreadPoolExecutor(min(threads, _MAX_AT_ONCE))
    try:
        running = {pool.submit(stoppable, task): task for task in tasks}
        for future in as_completed(running):
            finish(running.pop(future), future.result())
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
