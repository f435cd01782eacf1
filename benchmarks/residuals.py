"""How the quantile residuals of mixed models behave: python -m benchmarks.residuals"""

import warnings

import numpy as np
import pandas as pd
from scipy import special, stats

import ordinal

SAMPLES, ROWS = 100, 600
DESIGNS = {"groups of 4, sd 3": (4, 3.0, 1.0), "groups of 10, sd 1, scale 1.5": (10, 1.0, 1.5)}


def measures(size, sd, scale, rng):
    g, x, b = np.arange(ROWS) // size, rng.normal(size=ROWS), rng.integers(2, size=ROWS)
    latent = x + rng.normal(0, sd, ROWS // size)[g] + scale**b * rng.logistic(size=ROWS)
    data = pd.DataFrame({"y": np.digitize(latent, [-3, -1, 1, 3]), "x": x, "b": b, "g": g})
    fit = ordinal.clmm("y ~ x + b + (1 | g)", data, n_agq=9)
    for random in ["drawn", "average", "conditional"]:
        scores = special.ndtri(ordinal.quantile_residuals(fit, random=random, seed=rng).to_numpy())
        yield {
            "random": random,
            "sd": scores.std(),
            "correlation": np.corrcoef(scores.reshape(-1, size).T)[np.triu_indices(size, 1)].mean(),
            "not uniform": stats.kstest(scores, "norm").pvalue < 0.05,
            "spread differs": stats.levene(scores[b == 0], scores[b == 1]).pvalue < 0.05,
        }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    for name, design in DESIGNS.items():
        table = pd.DataFrame([row for _ in range(SAMPLES) for row in measures(*design, rng)])
        print(name, table.groupby("random", sort=False).mean().round(3), sep="\n", flush=True)
