"""Comparisons among objects whose abilities follow a random walk."""

import numpy as np
import pandas as pd


def seasons(n=600, m=8, times=6, drift=0.3, seed=0, draws=0.4, spread=1.0):
    """The table, and the true abilities as times x objects."""
    rng = np.random.default_rng(seed)
    steps = rng.normal(size=(times, m)) * np.r_[spread, np.full(times - 1, drift)][:, None]
    truth, when = steps.cumsum(axis=0), rng.integers(times, size=n)
    first = rng.integers(m, size=n)
    second = (first + rng.integers(1, m, size=n)) % m
    home, rest = rng.integers(-1, 2, size=n), rng.normal(size=n) * 3
    latent = truth[when, first] - truth[when, second] + 0.3 * home + 0.1 * rest + rng.logistic(size=n)
    names = np.array([f"t{k:03}" for k in range(m)])
    result = (latent > -draws).astype(int) + (latent > draws) - 1 if draws else (latent > 0).astype(int)
    table = {
        "a": names[first],
        "b": names[second],
        "year": 2000 + when,
        "home": home,
        "rest": rest,
        "y": result,
    }
    return pd.DataFrame(table), pd.DataFrame(truth, 2000 + np.arange(times), names)
