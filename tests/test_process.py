"""What the package does to the program around it."""

import io
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from ordinal import bootstrap, clm, goal_model, threads
from ordinal.parallel import with_bar
from tests.support import ratings


def blas_limits():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def overlapping_holders(read):
    """What two live threads read, as the one that entered first also leaves first."""
    with ThreadPoolExecutor(1) as a, ThreadPoolExecutor(1) as b:
        first, second = threads.single_threaded_blas(), threads.single_threaded_blas()
        a.submit(first.__enter__).result()
        b.submit(second.__enter__).result()
        a.submit(first.__exit__, None, None, None).result()
        during = b.submit(read).result()
        b.submit(second.__exit__, None, None, None).result()
        return during, a.submit(read).result(), b.submit(read).result()


def test_blas_is_limited_until_the_last_thread_leaves():
    with threadpool_limits(2, "blas"):
        before = blas_limits()
        with threads.single_threaded_blas():
            assert set(blas_limits()) == {1}
        during, *after = overlapping_holders(blas_limits)
        assert set(during) == {1}
        assert after == [before, before] and blas_limits() == before


def test_a_limit_for_each_thread_is_set_and_restored_in_each(monkeypatch):
    class Library(threading.local):
        num_threads = 4

        def set_num_threads(self, count):
            self.num_threads = count

    library = Library()
    monkeypatch.setattr(threads, "_blas", lambda: ([], [library]))
    assert overlapping_holders(lambda: library.num_threads) == (1, 4, 4)
    assert set(threads.in_order(lambda _: library.num_threads, range(6), 2)) == {1}


def test_fits_to_numbers_never_touch_the_warning_filters(monkeypatch):
    # pandas itself swaps the filters when it factorises a Series of integers, so the labels are text.
    data, touched = ratings().assign(match=[f"m{row // 2}" for row in range(300)]), []
    goal_model("y ~ x1", data[["y", "x1", "match"]], match="match")  # imports may set filters
    with monkeypatch.context() as patch:
        for name in ("simplefilter", "filterwarnings"):
            patch.setattr(warnings, name, lambda *given, **_: touched.append(given))
        goal_model("y ~ x1", data, match="match")
        clm("y ~ x1", data)
    assert not touched


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_every_backend_gives_the_same_bootstrap(backend):
    fit, options = clm("y ~ x1", ratings()), {"seed": 1, "statistic": lambda fit: fit.params * 2}
    with joblib.parallel_config(backend=backend):
        samples = bootstrap(fit, 6, n_jobs=2, **options).samples
    assert samples.equals(bootstrap(fit, 6, **options).samples)


@pytest.mark.parametrize(
    "traits, shown",
    [({}, False), ({"isatty": lambda _: True}, True), ({"__module__": "ipykernel.iostream"}, True)],
)
def test_bars_are_for_terminals_and_notebooks(monkeypatch, traits, shown):
    monkeypatch.setattr(sys, "stderr", type("Stream", (io.StringIO,), traits)())
    items = [1, 2]
    assert list(bar := with_bar(items, 2, "fits", True)) == items
    assert (bar is not items) == shown
