"""How often the tests reject at the 5% level. Run with `python -m benchmarks.rejections [sizes | power]`."""

import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import ordinal
from ordinal import clm, clmnet, goodness_of_fit

SAMPLES = 2000
SIZE_SAMPLES = 400
NOISE = [f"z{k}" for k in range(20)]


class Scene(NamedTuple):
    """The truth is 0.8x + 0.5b, with the logit link. The term under test, z, has no effect."""

    rows: int
    shares: tuple[float, ...] = (0.25,) * 4
    z: str = "normal"


SCENES = {
    "ample": Scene(300),
    "few rows": Scene(30),
    "many levels": Scene(150, (0.1,) * 10),
    "rare level": Scene(150, (0.03, 0.32, 0.33, 0.32)),
    "skewed": Scene(150, z="lognormal"),
    "rare group": Scene(150, z="rare"),
    "many groups": Scene(60, z="groups"),
}


def true_sample(scene, seed):
    rng, n = np.random.default_rng(seed), scene.rows
    data = pd.DataFrame({"x": rng.normal(size=n), "b": rng.random(n) < 0.5})
    data["z"] = {
        "normal": rng.normal(size=n),
        "lognormal": rng.lognormal(size=n),
        "rare": np.arange(n) < 0.06 * n,
        "groups": np.resize(list("abcdefgh"), n),
    }[scene.z]
    below = np.cumsum(scene.shares)[:-1]
    latent = 0.8 * data.x + 0.5 * (data.b - 0.5) + rng.logistic(size=n)
    return data.assign(y=np.digitize(latent, 1.15 * np.log(below / (1 - below))))


def heard(call, *arguments):
    """A call's result, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(*arguments), bool(caught)


def quiet_pvalues(scene, seed):
    """Each test's p-value under a true model; NaN where the fit or the test gave a warning or a note."""
    data = true_sample(scene, seed)
    fit, warned = heard(clm, "y ~ x + b + z", data)
    if warned:
        return {}
    small = heard(clm, "y ~ x + b", data)[0]
    tables = {
        "nominal_test": heard(ordinal.nominal_test, fit, "z"),
        "scale_test": heard(ordinal.scale_test, fit, "z"),
        "drop1, add1": heard(ordinal.drop1, fit, "z"),
        "anova, two fits": heard(ordinal.anova, small, fit),
        "anova, one fit": heard(ordinal.anova, fit),
    }
    rows = {name: (table.iloc[-1], warned) for name, (table, warned) in tables.items()}
    brant = heard(ordinal.brant_test, fit)[0].table
    rows |= {"Brant": (brant.loc["Omnibus"], False), "Brant, by term": (brant.loc["z"], False)}
    rows |= {name: (row, False) for name, row in goodness_of_fit(fit).iloc[:4].iterrows()}
    # Pearson's and the deviance test need few covariate patterns, so x is left out of the truth.
    groups = data.z if scene.z in ("rare", "groups") else data.z > data.z.median()
    shuffled = data.assign(z=groups, y=np.random.default_rng(seed).permutation(data.y))
    grouped = heard(clm, "y ~ b + z", shuffled)[0]
    tests = {
        "Pearson": (ordinal.pearson_test, grouped),
        "deviance": (ordinal.deviance_test, grouped),
        "wald_test": (fit.wald_test, "z"),
    }
    if scene.z != "groups":  # a factor's columns are never orthogonal
        tests["Farrar-Glauber"] = (ordinal.farrar_glauber_test, fit)
    found = {
        name: np.nan if warned or row.get("note") else row.pvalue for name, (row, warned) in rows.items()
    }
    for name, call in tests.items():
        test, warned = heard(*call)
        found[name] = np.nan if warned else test.pvalue
    return found


def sizes():
    """The share of all samples that are rejected quietly and, in brackets, that have a quiet p-value."""
    cells = {}
    for name, scene in SCENES.items():
        found = pd.DataFrame(Parallel(-1)(delayed(quiet_pvalues)(scene, k) for k in range(SIZE_SAMPLES)))
        cells[name] = found.apply(lambda p: f"{(p < 0.05).mean():.3f} ({p.notna().mean():.2f})")
    print(pd.DataFrame(cells).to_string())


def pvalues(seed, n, interaction, penalised):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 21)), columns=["x", *NOISE])
    data["b"] = rng.random(n) < 0.5
    latent = 0.8 * data.x + 0.7 * data.b + interaction * data.x * data.b + rng.logistic(size=n)
    data["y"] = np.digitize(latent, [-0.9, 0.35, 1.6])
    fit = clmnet("y ~ .", data).select("bic") if penalised else clm("y ~ x + b", data)
    return goodness_of_fit(fit, categorical=["b"]).pvalue.iloc[:4]


def power():
    shares = {}
    for penalised, interaction in [(False, 0), (False, 1), (True, 0)]:
        for n in (200, 1000):
            found = Parallel(-1)(delayed(pvalues)(k, n, interaction, penalised) for k in range(SAMPLES))
            found = pd.DataFrame(found)
            shares["lasso" if penalised else "clm", interaction, n] = (found < 0.05).sum() / found.count()
    print(pd.DataFrame(shares).T.rename_axis(["fit", "interaction", "rows"]).round(3).to_string())


if __name__ == "__main__":
    for part in sys.argv[1:] or ["sizes", "power"]:
        {"sizes": sizes, "power": power}[part]()
