"""Work on dask.distributed."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

import quadvar
from quadvar import _core
from quadvar.errors import InputError, QuadvarError

T = TypeVar("T")

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 60


def _distributed() -> Any:
    try:
        import distributed
    except ImportError as error:
        raise InputError('a cluster needs Dask: pip install "quadvar[dask]"') from error
    return distributed


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    distributed = _distributed()
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"the scheduler at {address} does not answer: check the address, and that `dask scheduler` runs there"
        ) from error
    with client:
        yield client


def build() -> str:
    """What must match for two processes to give the same bits."""
    return f"quadvar {quadvar.__version__} on {_core.instruction_set()}"


def _call(work: Callable[[int], T], threads: int, expected: str) -> T:
    if build() != expected:
        raise InputError(
            f"a worker has {build()} but the client has {expected}, so results would differ: "
            "install one version, and set QUADVAR_SIMD to the oldest instruction set everywhere"
        )
    return work(threads)


def completed(client: Any, work: Mapping[int, Callable[[int], T]], threads: int) -> Iterator[tuple[int, T]]:
    """Each key with the result of its call, as they finish. Dask gives a dead worker's calls to the others."""
    distributed = _distributed()
    if not isinstance(client, distributed.Client):
        raise InputError(f"client is a {type(client).__name__}: give a dask.distributed.Client")
    if not work:
        return
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError as error:
        raise InputError("the scheduler has no workers: start some with `dask worker ADDRESS`") from error
    keys = {client.submit(_call, call, threads, build(), pure=False): key for key, call in work.items()}
    try:
        for future in distributed.as_completed(list(keys), loop=client.loop):
            result = future.result()
            yield keys.pop(future), result
            future.release()
    except (distributed.KilledWorker, distributed.client.FutureCancelledError, OSError) as error:
        raise QuadvarError(
            f"the cluster lost part of the job ({error}): run it again with a checkpoint"
        ) from error
    finally:
        if keys and client.status == "running":
            client.cancel(list(keys))
