"""Many fits: in parallel, reproducibly, and with a progress bar."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from ordinal._types import Seed
from ordinal.threads import thread_count

T = TypeVar("T")


def with_bar(items: Iterable[T], total: int, what: str, progress: bool) -> Iterable[T]:
    """The bar appears only once the work has taken a while."""
    if not progress:
        return items
    from tqdm import tqdm

    return tqdm(items, what, total, leave=False, delay=1.5)


def run_all(
    task: Callable[[Any], T], items: Iterable[Any], total: int, what: str, n_jobs: int | None, progress: bool
) -> list[T]:
    """Results in order. As in joblib, None is one job unless a backend such as Dask's is in force."""
    from joblib import Parallel, delayed

    if n_jobs is not None:
        thread_count(n_jobs)
    results = Parallel(n_jobs, return_as="generator")(delayed(task)(item) for item in items)
    return list(with_bar(results, total, what, progress))


def generators(seed: Seed, count: int) -> list[np.random.Generator]:
    """One for each task, so that results do not depend on who runs it."""
    return np.random.default_rng(seed).spawn(count)
