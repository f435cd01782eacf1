"""Sums over chunks of rows that come out the same, to the last bit, on any number of threads."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")

_lock = threading.Lock()
_holders: list[Any] = []


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """BLAS threads would fight ours, and round differently with their number. Nests, across threads too."""
    with _lock:
        _holders.append(_holders[0] if _holders else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()


@cache
def _cores() -> int:
    from joblib import cpu_count  # knows about containers and affinity

    return cpu_count()


def thread_count(n_jobs: int | None) -> int:
    """As in joblib, but None means OMP_NUM_THREADS or else every core."""
    if n_jobs is None:
        limit = os.environ.get("OMP_NUM_THREADS", "")
        return max(int(limit), 1) if limit.isdigit() else _cores()
    if n_jobs == 0 or n_jobs != int(n_jobs):
        raise ValueError(f"n_jobs must be a whole number other than 0, or None, not {n_jobs!r}.")
    return int(n_jobs) if n_jobs > 0 else max(_cores() + 1 + int(n_jobs), 1)


def in_order(task: Callable[[Any], T], chunks: Sequence[Any], n_jobs: int | None) -> Iterator[T]:
    """Each chunk's result in turn. Few are under way at once, which bounds memory and lets Ctrl-C through."""
    threads = thread_count(n_jobs) if len(chunks) > 1 else 1
    if threads == 1:
        yield from map(task, chunks)
        return
    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[T]] = deque()
    try:
        if len(chunks) <= threads:  # starting a thread can cost as much as a short task
            pending.extend(pool.submit(task, chunk) for chunk in chunks[1:])
            yield task(chunks[0])
            chunks = []
        for chunk in chunks:
            pending.append(pool.submit(task, chunk))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
    finally:
        pool.shutdown(cancel_futures=True)
