import numpy as np
import pandas as pd

from benchmarks.harness import in_r, peak_bytes, ratings, show, timed
from ordinal import Survey, clm

FORMULA = "y ~ " + " + ".join(f"x{j}" for j in range(1, 21))


def with_errors(table, **options):
    return np.r_[(fit := clm(FORMULA, table, **options)).params[4:], fit.bse[4:]]


def run():
    rng, n = np.random.default_rng(1), 100_000
    psu = rng.integers(2000, size=n)
    table = ratings(n, 20).assign(psu=psu, stratum=psu // 20, w=rng.uniform(1, 4, n))
    plain = timed(lambda: with_errors(table), 15)
    ours = timed(lambda: with_errors(table, survey=Survey(weights="w", strata="stratum", psu="psu")), 15)
    peer = in_r(
        "survey",
        table,
        f"svyolr({FORMULA}, svydesign(~psu, strata=~stratum, weights=~w, data=d))",
        "coef(fit)[1:20], sqrt(diag(vcov(fit)))[1:20]",
        "d$y <- ordered(d$y)",
    )
    show("100,000 × 20 in 2,000 PSUs", ours, "svyolr", peer, 1e-3)
    show("100,000 × 20 in 2,000 PSUs", ours, "the plain fit", plain)
    replicates = {f"w{r}": table.w * rng.choice([0.5, 1.5], 2000)[psu] for r in range(80)}
    table = pd.concat([table, pd.DataFrame(replicates)], axis=1)
    design = Survey(weights="w", replicates=list(replicates), scale=4 / 80)
    peak = peak_bytes(call := lambda: with_errors(table, survey=design)) / (8 * 80 * n)
    show(f"80 replicate weights (extra memory {peak:.2f} × theirs)", timed(call), "the plain fit", plain)
