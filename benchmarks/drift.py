import warnings

import numpy as np
import pandas as pd

from benchmarks.harness import peak_bytes, show, timed, yardstick
from ordinal import btl, evaluate
from tests.support import SHARED
from tests.walks import seasons

SIDES = {"first": "a", "second": "b", "time": "year"}


def by_kickscore(table, drift, keys):
    """The same model by expectation propagation, which gives means where btl gives modes."""
    import kickscore

    model, table = kickscore.BinaryModel(obs_type="logit"), table.sort_values("year")
    for name, start in keys.groupby("object").year.min().items():
        model.add_item(name, kickscore.kernel.Wiener(drift**2, t0=float(start), var_t0=1.0))
    for a, b, year, won in table[["a", "b", "year", "y"]].itertuples(index=False):
        model.observe([a if won else b], [b if won else a], float(year))
    model.fit()
    means = [model.item[name].predict(own.to_numpy(float))[0] for name, own in keys.groupby("object").year]
    means = pd.Series(np.concatenate(means))
    return means - means.groupby(keys.year).transform("mean")


def against_kickscore():
    table = seasons(20_000, m=50, times=20, drift=0.15, draws=0)[0]
    _, history = ours = timed(lambda: btl("y ~ 1", table, **SIDES, drift=0.15, ridge=1).history())
    try:
        by_kickscore(
            table.head(100), 0.15, btl("y ~ 1", table.head(100), **SIDES, drift=1, ridge=1).history()
        )
        peer = timed(lambda: by_kickscore(table, 0.15, history), 1)
    except ImportError:
        peer = None
    work = "btl with history, 20,000 games, 50 objects, 20 times"
    show(work, ours._replace(answer=history.ability), "kickscore", peer, history.se.min() / 4)


def growth():
    for times in (50, 200, 800):
        table = seasons(100 * times, m=100, times=times, drift=0.05)[0]

        def call(table=table):
            return btl("y ~ 1", table, **SIDES, drift=0.05, ridge=1).history()

        ours = timed(call, 1)
        work = f"btl with history, 100 objects, {len(ours.answer):,} abilities"
        show(f"{work}: peak {peak_bytes(call) / 1e6:.0f} MB", ours)


def internationals():
    if not (file := SHARED / "data" / "internationals.csv").exists():
        return
    table, options = pd.read_csv(file), {"first": "home", "second": "away", "order": "host", "ridge": 0.3}

    def fitted(**more):
        return btl("result ~ 1", table, **options, **more)

    for time, drift in [("year", 0.15), ("date", 0.15), ("year", "auto"), ("date", "auto")]:
        ours = timed(lambda time=time, drift=drift: fitted(time=time, drift=drift).ranking(), 3)
        show(f"internationals by {time}, drift {drift}, with ranking", ours, "yardstick", yardstick())
    for name, more in [
        ("fixed", {}),
        *((f"drift {d}", {"time": "year", "drift": d}) for d in (0.15, "auto")),
    ]:
        ours = timed(lambda more=more: evaluate(fitted(**more), "forward", time="year", start=2018), 1)
        show(f"{ours.answer.nobs:,.0f} matches forward, {name}: log loss {ours.answer.log_loss:.4f}", ours)


def recovery(n_sim=60, drifts=(0, 0.1, 0.3)):
    """Each data set is drawn from the model: 3,000 games among 30 objects at 15 times."""
    print(
        "\n| true drift | mean chosen | its sd | its interval covers | bands cover | rank intervals cover |\n"
        + "| --- " * 6
        + "|"
    )
    for drift in drifts:
        found = []
        for seed in range(n_sim):
            table, truth = seasons(3000, m=30, times=15, drift=drift, seed=seed)
            fit = btl("y ~ difference(rest)", table, **SIDES, order="home", drift="auto", ridge=1)
            history, ranks = fit.history(), fit.ranking(rank_intervals=True).sort_index()
            levels = truth.sub(truth.mean(axis=1), axis=0).stack()
            levels = levels[list(zip(history.year, history.object, strict=True))].reset_index(drop=True)
            ranked = truth.iloc[-1].rank(ascending=False).between(ranks.best_rank, ranks.worst_rank)
            _, lower, upper = fit.drift_interval()
            found.append(
                (
                    fit.drift,
                    lower <= drift <= upper,
                    levels.between(history.lower, history.upper).mean(),
                    ranked.mean(),
                )
            )
        chosen, covers, bands, ranked = np.mean(found, axis=0)
        print(
            f"| {drift} | {chosen:.3f} | {np.std(found, axis=0)[0]:.3f} | {covers:.2f} | {bands:.3f} | {ranked:.3f} |"
        )


def run():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=UserWarning)  # a few teams never meet the rest
        against_kickscore()
        growth()
        internationals()
    recovery()
