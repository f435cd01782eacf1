import tempfile
import time

import dask.dataframe as dd
import numpy as np
from distributed import Client, LocalCluster

from benchmarks.harness import Timed, ratings, show, timed
from ordinal import clm

FILES, ROWS, WORKERS, LIMIT = 80, 250_000, 2, 750e6


def partition(k):
    table = ratings(ROWS, 20, seed=k)
    latent = table.iloc[:, :20] @ np.linspace(-0.5, 0.5, 20) + np.random.default_rng([k, 1]).logistic(
        size=ROWS
    )
    return table.assign(y=np.searchsorted([-2, -0.6, 0.6, 2], latent))


def answer(table):
    return np.r_[(fit := clm("y ~ .", table)).params, fit.bse]


def run():
    with tempfile.TemporaryDirectory() as folder:
        for k in range(FILES):
            partition(k).to_parquet(f"{folder}/{k:03}.parquet", use_dictionary=["y"])
        options = {
            "threads_per_worker": 1,
            "memory_limit": LIMIT,
            "host": "127.0.0.1",
            "dashboard_address": None,
        }
        with LocalCluster(n_workers=WORKERS, **options) as cluster, Client(cluster):
            start = time.perf_counter()
            values = answer(dd.read_parquet(folder))
            ours = Timed(time.perf_counter() - start, values)
        whole = dd.read_parquet(folder).compute()
    work = f"{FILES * ROWS:,} × 20, {FILES * ROWS * 168 / 1e9:.1f} GB, {WORKERS} workers of {LIMIT / 1e9} GB"
    show(work, ours, "clm in memory", timed(lambda: answer(whole), 1), 1e-8)
