import numpy as np
import pandas as pd

from benchmarks.harness import in_r, show, timed
from ordinal import harsm, hensm

FORMULA = "place ~ " + " + ".join(f"x{j}" for j in range(10))


def races(count, runners):
    rng, n = np.random.default_rng(0), count * runners
    table = pd.DataFrame({f"x{j}": rng.normal(size=n) for j in range(10)})
    speed = table @ np.linspace(-0.5, 0.5, 10) + rng.gumbel(size=n)
    race = np.arange(n) // runners
    return table.assign(race=race, place=speed.groupby(race).rank(ascending=False))


def ours(function, table):
    return timed(lambda: np.r_[(fit := function(FORMULA, table, group="race")).params, fit.bse])


def run():
    table = races(20_000, 10)
    call = f"coxph({FORMULA.replace('place', 'Surv(place)')} + strata(race), d)"
    peer = in_r("survival", table, call, "coef(fit), sqrt(diag(vcov(fit)))")
    show("harsm, 20,000 races of 10", ours(harsm, table), "coxph", peer, 1e-7)
    show("hensm, 20,000 races of 10", ours(hensm, table), "coxph (Harville)", peer)
    show(
        "harsm, one race of 100,000",
        ours(harsm, races(1, 100_000)),
        "10,000 races of 10",
        ours(harsm, races(10_000, 10)),
    )
