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
_holders: list[list[tuple[Any, int]]] = []  # each has the process's libraries, with their former limits

if hasattr(os, "register_at_fork"):  # a child must not inherit a lock that no thread of its own holds
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


@cache
def _blas() -> tuple[list[Any], list[Any]]:
    """The libraries with one limit for the process, and those with a limit for each thread."""
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    own = [b for b in libraries if b.internal_api == "mkl" or getattr(b, "threading_layer", "") == "openmp"]
    return [library for library in libraries if library not in own], own


def _set_threads(library: Any, count: int) -> None:
    library.set_num_threads(count)
    # From 3.8, threadpoolctl ignores all other threads until the one that set a limit lets go.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


def _limit(libraries: list[Any]) -> list[tuple[Any, int]]:
    former = [(library, count) for library in libraries if (count := library.num_threads) not in (1, None)]
    for library, _ in former:
        _set_threads(library, 1)
    return former


def _restore(former: list[tuple[Any, int]]) -> None:
    for library, count in former:
        if library.num_threads == 1:  # else the program has set its own limit since
            _set_threads(library, count)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """BLAS threads would fight ours, and round differently with their number. Nests, across threads too."""
    with _lock:
        shared, own = _blas()
        _holders.append(_holders[0] if _holders else _limit(shared))
        own_former = _limit(own)
    try:
        yield
    finally:
        with _lock:
            _restore(own_former)
            former = _holders.pop()
            if not _holders:
                _restore(former)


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
    task = single_threaded_blas()(task)  # new threads do not inherit a limit that is for each thread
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
