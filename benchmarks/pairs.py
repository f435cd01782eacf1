from functools import partial

import choix
import evalica
import numpy as np
import pandas as pd

from benchmarks.harness import Timed, peak_bytes, show, timed, yardstick
from ordinal import bootstrap, btl, btllasso, ranking_lasso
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


def votes(n, objects):
    """A third are ties, and four columns hold differences in style."""
    rng = np.random.default_rng(0)
    ability, a = rng.normal(size=objects) / 2, rng.integers(objects, size=n)
    b, style = (a + rng.integers(1, objects, size=n)) % objects, rng.normal(size=(4, n))
    latent = ability[a] - ability[b] + style.sum(axis=0) / 10 + rng.logistic(size=n)
    names = pd.array([f"model {k:03}" for k in range(objects)], dtype="str")
    labels = pd.array(["model_b", "tie (bothbad)", "tie", "model_a"], dtype="str")
    columns = {
        "model_a": names[a],
        "model_b": names[b],
        "winner": labels[np.digitize(latent, [-0.8, 0, 0.8])],
    }
    return pd.DataFrame(columns | {f"x{k}": column for k, column in enumerate(style)})


def leaderboard():
    table, style = votes(1_000_000, 200), " + ".join(f"difference(x{k})" for k in range(4))

    def fitted(terms, ties):
        fit = btl(f"winner ~ {terms}", table, first="model_a", second="model_b", ties=ties, cov_type="HC0")
        assert fit.abilities_se.gt(0).all()
        return fit

    for ties in ("ordinal", "half"):
        work = f"btl, 1,000,000 votes, 200 objects, {ties} ties"
        show(f"{work}, four differences, HC0", timed(partial(fitted, style, ties)), "yardstick", yardstick())
        ours = timed(partial(bootstrap, fitted("1", ties), 100, seed=0, progress=False), 1)
        show(f"{work}: bootstrap of 100", ours, "yardstick", yardstick())

    work = "btl with errors, 1,000,000 votes, 200 objects, half ties"
    ours = timed(lambda: fitted("1", "half").abilities.to_numpy())
    outcomes = {"model_a": evalica.Winner.X, "model_b": evalica.Winner.Y}
    winners = [outcomes.get(label, evalica.Winner.Draw) for label in table["winner"]]
    show(work, ours, "evalica", by_evalica(table["model_a"], table["model_b"], winners), 1e-6)
    show(
        work, ours, "choix, on a matrix of wins", timed(lambda: choix.ilsr_pairwise_dense(wins(table))), 1e-6
    )


def wins(table):
    """choix has no ties, but takes half wins in a matrix."""
    a, b = (pd.factorize(table[side], sort=True)[0] for side in ("model_a", "model_b"))
    share = 0.5 + 0.5 * (table["winner"] == "model_a") - 0.5 * (table["winner"] == "model_b")
    m = a.max() + 1
    return (np.bincount(a * m + b, share, m * m) + np.bincount(b * m + a, 1 - share, m * m)).reshape(m, m)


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
    leaderboard()
    large = games(5_000_000, 100_000)
    peak = peak_bytes(call := lambda: btl("won ~ 1", large, **SIDES, ridge=1))
    show(f"btl, ridge, 5,000,000 games, 100,000 objects: peak {peak / 1e9:.2f} GB", timed(call, 1))
    election()
    table = games(100_000, 1000)
    ours = timed(lambda: ranking_lasso("won ~ 1", table, **SIDES, progress=False), 1)
    assert ours.answer.converged
    show("ranking_lasso, 1,000 objects, 100,000 games, 50 λ", ours, "yardstick", yardstick())
