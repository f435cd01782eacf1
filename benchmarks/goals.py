import importlib.util

import numpy as np
import pandas as pd

from benchmarks.harness import Timed, show, timed, yardstick
from ordinal import goal_model
from tests.support import SHARED

FORMULA = "goals ~ host + team + rival"
SIDES = {
    "goals": ("home_goals", "away_goals"),
    "team": ("home", "away"),
    "rival": ("away", "home"),
    "host": ("host", 0),
}
PEERS = {"independent": "PoissonGoalsModel", "dixon-coles": "DixonColesGoalModel"}


def simulated(n_matches, n_teams, hosted=1.0):
    rng = np.random.default_rng(0)
    attack, defence = rng.normal(0, 0.25, (2, n_teams))
    home = rng.integers(n_teams, size=n_matches)
    away = (home + rng.integers(1, n_teams, n_matches)) % n_teams
    host, names = (
        (rng.random(n_matches) < hosted).astype(int),
        np.array([f"team {k}" for k in range(n_teams)]),
    )
    return pd.DataFrame(
        {
            "home": names[home],
            "away": names[away],
            "host": host,
            "home_goals": rng.poisson(np.exp(0.3 * host + attack[home] - defence[away])),
            "away_goals": rng.poisson(np.exp(attack[away] - defence[home])),
        }
    )


def internationals():
    if not (path := SHARED / "data" / "internationals.csv").exists():
        return "simulated internationals", simulated(7370, 205, hosted=0.7)
    games = pd.read_csv(path).query("year >= 2018")
    played = pd.concat([games.home, games.away]).value_counts()
    regulars = played.index[played >= 30]
    return "internationals", games[games.home.isin(regulars) & games.away.isin(regulars)]


def ours(games, dependence):
    def call():
        fit = goal_model(FORMULA, games, sides=SIDES, dependence=dependence)
        return fit, fit.bse

    seconds, (fit, _) = timed(call, 3)
    return Timed(seconds, fit.predict(games.head(50)).to_numpy()), fit.llf


def penaltyblog(games, dependence):
    """It gives no standard errors. The answer is the first matches' chances; beside it, the log-likelihood."""
    if importlib.util.find_spec("penaltyblog") is None:
        return None, np.nan
    kind = getattr(importlib.import_module("penaltyblog.models"), PEERS[dependence])

    def call():
        columns = (games[name].to_numpy().copy() for name in ("home_goals", "away_goals", "home", "away"))
        model = kind(*columns, neutral_venue=1 - games.host.to_numpy())
        model.fit()
        return model

    seconds, model = timed(call, 3)
    grids = [model.predict(g.home, g.away, 40, neutral_venue=not g.host) for g in games.head(50).itertuples()]
    return Timed(seconds, [grid.home_draw_away[::-1] for grid in grids]), model.loglikelihood


def run():
    for name, games in (("a simulated league", simulated(1900, 20)), internationals()):
        for dependence in PEERS:
            work = f"goal_model, {dependence}, {name}, {len(games):,} matches"
            (own, llf), (peer, peer_llf) = ours(games, dependence), penaltyblog(games, dependence)
            if llf - peer_llf > 0.01:  # it stopped short of the maximum, so the chances must differ
                show(work, own, f"penaltyblog (log-likelihood {llf - peer_llf:.2f} lower)", peer)
            else:
                show(work, own, "penaltyblog", peer, 2e-3)
            if "internationals" in name:
                show(work, own, "yardstick", yardstick())
