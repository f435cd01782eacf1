from functools import partial

import choix
import numpy as np
import pandas as pd

from benchmarks.harness import in_r, show, timed, yardstick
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


def ballots(count, size, objects):
    rng = np.random.default_rng(0)
    named = np.concatenate([rng.choice(objects, size, replace=False) for _ in range(count)])
    merit = pd.Series(rng.normal(size=objects)[named] + rng.gumbel(size=len(named)))
    ballot = np.arange(len(named)) // size
    return pd.DataFrame(
        {"ballot": ballot, "name": named, "place": merit.groupby(ballot).rank(ascending=False)}
    )


def plackett_luce():
    def abilities(table):
        fit = harsm("place ~ 1", table, group="ballot", object="name")
        return fit.ranking().ability.sort_index()

    for count, size, objects in ((100_000, 5, 1000), (1000, 30, 30)):
        table = ballots(count, size, objects)
        orders = table.sort_values(["ballot", "place"])["name"].to_numpy().reshape(count, size).tolist()
        work = f"harsm and its ranking, {count:,} rankings of {size} among {objects:,}"
        own = timed(partial(abilities, table))
        show(work, own, "choix", timed(partial(choix.ilsr_rankings, objects, orders), 1), 1e-6)
        if objects == 1000:
            show("the same", own, "the yardstick", yardstick())


def run():
    plackett_luce()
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
