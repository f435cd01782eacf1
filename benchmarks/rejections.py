"""How often the goodness-of-fit tests reject at the 5% level. Run with `python -m benchmarks.rejections`."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from ordinal import clm, clmnet, goodness_of_fit

SAMPLES = 2000
NOISE = [f"z{k}" for k in range(20)]


def pvalues(seed, n, interaction, penalised):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 21)), columns=["x", *NOISE])
    data["b"] = rng.random(n) < 0.5
    latent = 0.8 * data.x + 0.7 * data.b + interaction * data.x * data.b + rng.logistic(size=n)
    data["y"] = np.digitize(latent, [-0.9, 0.35, 1.6])
    fit = clmnet("y ~ .", data).select("bic") if penalised else clm("y ~ x + b", data)
    return goodness_of_fit(fit, categorical=["b"]).pvalue.iloc[:4]


if __name__ == "__main__":
    shares = {}
    for penalised, interaction in [(False, 0), (False, 1), (True, 0)]:
        for n in (200, 1000):
            found = Parallel(-1)(delayed(pvalues)(k, n, interaction, penalised) for k in range(SAMPLES))
            found = pd.DataFrame(found)
            shares["lasso" if penalised else "clm", interaction, n] = (found < 0.05).sum() / found.count()
    print(pd.DataFrame(shares).T.rename_axis(["fit", "interaction", "rows"]).round(3).to_string())
