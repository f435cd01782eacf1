"""Many fits: in parallel, reproducibly, and with a progress bar."""

import sys
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from ordinal._types import Seed
from ordinal.threads import thread_count

T = TypeVar("T")

_NOTEBOOKS = ("ipykernel", "marimo", "pyodide_kernel")


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook's cell, and not a log."""
    if type(sys.stderr).__module__.split(".")[0] in _NOTEBOOKS:
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # absent, closed, or a logger's stand-in
        return False


def with_bar(items: Iterable[T], total: int, what: str, progress: bool) -> Iterable[T]:
    """The bar appears only once the work has taken a while."""
    if not (progress and _is_watched()):
        return items
    from tqdm import tqdm

    return tqdm(items, what, total, leave=False, delay=1.5)


def _apply(task: Callable[[Any], T], item: Any) -> T:
    return task(item)


def run_all(
    task: Callable[[Any], T], items: Iterable[Any], total: int, what: str, n_jobs: int | None, progress: bool
) -> list[T]:
    """Results in order. As in joblib, None is one job unless a backend such as Dask's is in force."""
    from joblib import Parallel, delayed, wrap_non_picklable_objects
    from joblib.parallel import get_active_backend

    if n_jobs is not None:
        thread_count(n_jobs)
    if not get_active_backend()[0].supports_return_generator:
        # Such as multiprocessing, which gives all results at once, and cannot pickle a lambda by itself.
        portable = wrap_non_picklable_objects(task, keep_wrapper=False)
        return Parallel(n_jobs)(delayed(_apply)(portable, item) for item in items)
    results = Parallel(n_jobs, return_as="generator")(delayed(task)(item) for item in items)
    return list(with_bar(results, total, what, progress))


def generators(seed: Seed, count: int) -> list[np.random.Generator]:
    """One for each task, so that results do not depend on who runs it."""
    return np.random.default_rng(seed).spawn(count)
