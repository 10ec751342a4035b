"""Running a book's batches side by side, so that one's Python and serial stretches overlap another's kernels."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TypeVar

from quadvar import _core
from quadvar._core import threads as core

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

# The batches' kernels share the remaining threads, so a few batches at a time keep any machine busy.
_MAX_AT_ONCE = 4


def run_tasks(
    tasks: Sequence[Task],
    work: Callable[[Task], Outcome],
    finish: Callable[[Task, Outcome], None],
    threads: int,
) -> None:
    """At most `threads` threads work, in the tasks and their kernels together.

    `finish` is called on this thread, in any order. An error or Ctrl-C stops the tasks that are running.
    """
    if threads == 1 or len(tasks) < 2:
        for task in tasks:
            finish(task, work(task))
        return
    stop = threading.Event()
    stopped = stop.is_set
    at_once = min(threads, _MAX_AT_ONCE, len(tasks))
    spare = core.Spare()
    spare.add(threads - at_once)

    def stoppable(task: Task) -> Outcome:
        _core.stop_when(stopped)
        core.draw_from(spare)
        try:
            return work(task)
        finally:
            _core.stop_when(None)
            core.draw_from(None)

    pool = ThreadPoolExecutor(at_once)
    try:
        running = {pool.submit(stoppable, task): task for task in tasks}
        for future in as_completed(running):
            if len(running) <= at_once:  # no task is left for the thread that ran this one
                spare.add(1)
            finish(running.pop(future), future.result())
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
