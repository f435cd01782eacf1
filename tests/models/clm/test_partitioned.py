import os
from pathlib import Path

import dask
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import ordinal
from ordinal import clm
from tests.support import ratings

pytestmark = pytest.mark.xdist_group("cluster")

# Sorted, so that most partitions lack levels of both g and y.
DATA = ratings(3000).sort_values(["g", "y"], ignore_index=True)
DATA = DATA.assign(w=DATA.index % 3, x2=DATA.x2.mask(DATA.index % 50 == 0), k=DATA.index // 1100 * 5 + 5)


@pytest.fixture(scope="module")
def client():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def partitioned(data, count=5):
    parts = [data.iloc[:0], *(data.iloc[rows] for rows in np.array_split(np.arange(len(data)), count))]
    return dd.from_delayed([dask.delayed(part) for part in parts], meta=data.iloc[:0], verify_meta=False)


def assert_same(fit, expected):
    pd.testing.assert_series_equal(fit.params, expected.params, rtol=0, atol=1e-8)
    pd.testing.assert_series_equal(fit.bse, expected.bse, rtol=0, atol=1e-8)
    assert (fit.llf, fit.llnull, fit.nobs) == pytest.approx(
        (expected.llf, expected.llnull, expected.nobs), abs=1e-8
    )


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x1 * g + x2", {}),
        ("y ~ . - k", {"weights": "w", "subset": "x3 > -1", "link": "probit", "threshold": "equidistant"}),
        ("y ~ x1 + I(2 * x1) + C(k) + offset(x3)", {"scale": "~ x2", "nominal": "~ x3"}),
        (
            "y ~ cut(x1, c(-9, 0, 1, 9)) + relevel(g, 'b')",
            {"weights": "w", "weight_type": "sampling", "family": "acat"},
        ),
    ],
)
def test_equals_the_fit_in_memory(client, formula, options):
    fit, expected = (clm(formula, data, **options) for data in (partitioned(DATA), DATA))
    assert_same(fit, expected)
    assert fit.diagnostics.notes == expected.diagnostics.notes
    pd.testing.assert_frame_equal(fit.predict(DATA), expected.predict(DATA), atol=1e-8)


def test_parquet_with_many_partitions_and_own_functions(client, tmp_path):
    def squash(x):
        return np.tanh(x)

    data = ratings(40_000)
    dd.from_pandas(data, npartitions=20).to_parquet(tmp_path)
    fit = clm("y ~ squash(x1) + g", dd.read_parquet(tmp_path))
    assert_same(fit, clm("y ~ squash(x1) + g", data))
    with pytest.raises(ValueError, match="training rows"):
        ordinal.drop1(fit)


@pytest.mark.parametrize("term", ["poly(x1, 2)", "scale(x1)", "bs(x1, 4)", "I(x1 - x1.mean())", "x1.rank()"])
def test_a_transform_that_learns_is_refused_by_name(client, term):
    with pytest.raises(ValueError, match="x1.* learns from all the rows"):
        clm(f"y ~ {term}", partitioned(DATA))


def test_resampling_runs_on_the_cluster(client):
    fit = clm("y ~ x1", DATA)
    with joblib.parallel_config(backend="dask"):
        places = ordinal.bootstrap(fit, 6, statistic=lambda _: os.getpid(), seed=0).samples[0]
        there = (
            ordinal.bootstrap(fit, 6, seed=0).samples,
            ordinal.cv_clmnet("y ~ x1 + x3", DATA, seed=0).scores,
        )
    assert set(places) <= set(client.run(os.getpid).values())
    pd.testing.assert_frame_equal(there[0], ordinal.bootstrap(fit, 6, seed=0).samples)
    pd.testing.assert_frame_equal(there[1], ordinal.cv_clmnet("y ~ x1 + x3", DATA, seed=0).scores)


def test_survives_a_worker_killed_mid_fit(client, tmp_path):
    log, tester = tmp_path / "reads", os.getpid()

    def fatal_on_the_fifth_read(part):
        if 0 in part.index and os.getpid() != tester:
            with Path(log).open("a") as file:
                file.write(".")
            if Path(log).stat().st_size == 5:
                os._exit(1)
        return part

    fit = clm("y ~ x1 + g", partitioned(DATA).map_partitions(fatal_on_the_fifth_read, meta=DATA.iloc[:0]))
    assert log.stat().st_size > 6
    assert_same(fit, clm("y ~ x1 + g", DATA))
