"""Where the runs of a sweep are done: on all of this computer's cores, or on a Dask cluster."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sunmesh.errors import InputError, SunmeshError

Mapper = Callable[..., Iterator[Any]]
"""The built-in `map`, or an executor's."""

_CONNECT_S = 10


@contextmanager
def open_sweep(dask_address: str | None = None) -> Iterator[Mapper]:
    """Workers are started only once there is work."""
    if dask_address is not None:
        with _cluster(dask_address) as mapper:
            yield mapper
        return
    import multiprocessing
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    # Forking is unsafe once a progress bar has its thread.
    pool = ProcessPoolExecutor(cores, multiprocessing.get_context("spawn"))
    try:
        yield pool.map
    except BrokenExecutor:
        raise SunmeshError("A worker was killed, perhaps for memory; try fewer --slots") from None
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[Mapper]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--dask: Dask is not installed; install sunmesh[dask]") from None
    mend = "name a running scheduler, such as tcp://HOST:8786"
    if "://" in address and not address.startswith(("tcp://", "tls://", "ws://", "wss://")):
        raise InputError(f"--dask: {address} is no address of Dask's; {mend}")
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--dask: {error}; {mend}") from None
    with client:
        if not client.nthreads():
            raise InputError(f"--dask: {address} has no workers; start `dask worker {address}`")
        yield client.get_executor(pure=False).map
