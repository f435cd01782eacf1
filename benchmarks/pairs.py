import choix
import evalica
import numpy as np
import pandas as pd

from benchmarks.harness import Timed, peak_bytes, show, timed, yardstick
from ordinal import btl, btllasso, ranking_lasso
from tests.support import SHARED

SIDES = {"first": "a", "second": "b"}


def games(n, objects, spread=1.0):
    rng = np.random.default_rng(0)
    ability, a = spread * rng.normal(size=objects), rng.integers(objects, size=n)
    b = (a + rng.integers(1, objects, size=n)) % objects
    names = pd.array([f"team {k:06}" for k in range(objects)], dtype="str")
    return pd.DataFrame(
        {"a": names[a], "b": names[b], "won": (ability[a] - ability[b] > rng.logistic(size=n)) * 1}
    )


def with_errors(table):
    fit = btl("won ~ 1", table, **SIDES)
    assert fit.abilities_se.gt(0).all()
    return fit.abilities.to_numpy()


def by_evalica(*arguments):
    seconds, result = timed(lambda: evalica.bradley_terry(*arguments))
    logs = np.log(result.scores.sort_index().to_numpy())
    return Timed(seconds, logs - logs.mean())


def against_peers():
    table, work = games(1_000_000, 1000), "btl with errors, 1,000,000 games, 1,000 objects"
    ours = timed(lambda: with_errors(table))
    winners = [evalica.Winner.X if won else evalica.Winner.Y for won in table["won"]]
    show(work, ours, "evalica, on the same table", by_evalica(table["a"], table["b"], winners), 1e-6)
    show(work, ours, "evalica, on lists", by_evalica(table["a"].tolist(), table["b"].tolist(), winners), 1e-6)
    old = table.astype({"a": object, "b": object})
    peer = by_evalica(old["a"], old["b"], winners)
    show("the same, in object columns", timed(lambda: with_errors(old)), "evalica", peer, 1e-6)
    a, b = (pd.factorize(table[side], sort=True)[0] for side in "ab")
    pairs = list(zip(np.where(table["won"], a, b), np.where(table["won"], b, a), strict=True))
    show(work, ours, "choix", timed(lambda: choix.ilsr_pairwise(1000, pairs), 1), 1e-6)


def election():
    if not (SHARED / "data" / "election.csv").exists():
        return
    data, subjects, both = (
        pd.read_csv(SHARED / "data" / f"election{part}.csv") for part in ("", "_subjects", "_subject_objects")
    )
    terms = " + ".join(subjects.columns[1:]) + " + each(Climate + SocioEcon + Immigration)"
    options = {"first": "first", "second": "second", "subject": "subject", "subjects": subjects}
    options |= {"subject_objects": both, "lambdas": np.geomspace(201, 1, 100) - 1, "progress": False}
    ours = timed(lambda: btllasso(f"y ~ {terms}", data, **options))
    show("btllasso, election, 100 λ", ours, "yardstick", yardstick())


def run():
    against_peers()
    large = games(5_000_000, 100_000)
    peak = peak_bytes(call := lambda: btl("won ~ 1", large, **SIDES, ridge=1))
    show(f"btl, ridge, 5,000,000 games, 100,000 objects: peak {peak / 1e9:.2f} GB", timed(call, 1))
    election()
    table = games(100_000, 1000)
    ours = timed(lambda: ranking_lasso("won ~ 1", table, **SIDES, progress=False), 1)
    assert ours.answer.converged
    show("ranking_lasso, 1,000 objects, 100,000 games, 50 λ", ours, "yardstick", yardstick())
