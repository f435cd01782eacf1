"""Tables and numerical derivatives that the tests share."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

OWN = Path(__file__).parent / "reference"
# Tables whose licences keep them out of the project.
SHARED = Path(__file__).parents[2] / "shared" / "reference"

LINKS = ["logit", "probit", "cloglog", "loglog", "cauchit"]
FAMILIES = ["cumulative", "sratio", "cratio", "acat"]
THRESHOLDS = ["flexible", "symmetric", "symmetric2", "equidistant"]


def table(name):
    """A reference table, with its factors ordered. Skips the test if the table is absent."""
    for folder in (OWN / "data", SHARED / "data"):
        if (file := folder / f"{name}.csv").exists():
            factors = json.loads((folder / "levels.json").read_text()).get(name, {})
            data = pd.read_csv(file, dtype=dict.fromkeys(factors, str), keep_default_na=False, na_values=[""])
            return data.assign(**{k: pd.Categorical(data[k], v, ordered=True) for k, v in factors.items()})
    pytest.skip(f"the table {name} is not part of the project")


def ratings(n=300, p=3, levels=4, seed=0):
    """Normal predictors x1, x2, ..., a factor g and a proportional-odds response y from 1 up."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    latent = X @ np.resize([0.8, -0.5, 0.0], p) + rng.logistic(size=n)
    y = np.searchsorted(np.quantile(latent, np.arange(1, levels) / levels), latent) + 1
    columns = [f"x{j + 1}" for j in range(p)]
    return pd.DataFrame(X, columns=columns).assign(g=rng.choice(list("abc"), n), y=y)


def jacobian(function, x, step=1e-5):
    """Central differences, with the parameters along the last axis."""
    x = np.asarray(x, dtype=float)
    moves = step * np.eye(len(x))
    return np.stack([(np.asarray(function(x + h)) - function(x - h)) / (2 * step) for h in moves], axis=-1)


def hessian(function, x, step=1e-4):
    return jacobian(lambda at: jacobian(function, at, step), x, step)
