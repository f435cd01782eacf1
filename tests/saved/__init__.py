"""A model of each kind. `python -m tests.saved` writes those files of the current format that are missing.

The files of released versions stay for ever, each beside what it printed and predicted.
"""

from functools import cache
from pathlib import Path

import numpy as np

import ordinal
from ordinal.datasets import load_icehockey, load_wine
from tests.pairs import SIDES, tournament, votes
from tests.support import ratings
from tests.walks import seasons

FOLDER = Path(__file__).parent
RATINGS, WINE, HOCKEY = ratings(120), load_wine(), load_icehockey()
RACES = RATINGS.assign(race=np.arange(120) // 6, place=lambda d: (d.x2 - d.x1 + d.x3).groupby(d.race).rank())
RUNNERS = RACES.assign(runner=np.arange(120) % 7)
MATCHES = RATINGS.assign(game=np.arange(120) // 2, home=np.arange(120) % 2)
PAIRS, TABLES, _ = tournament(n_subjects=20)
VOTES = votes(200)
SEASONS = seasons(120, m=5, times=4)[0]
SPLINES = "y ~ bs(x1, 4) + poly(x2, 2) + C(g, contr.sum) + cut(x3, 3)"
NET, FUSED = {"n_lambda": 4, "nonparallel": True}, TABLES | {"n_lambda": 4, "order": "home"}
COVARIATES = {name: TABLES[name] for name in ("subjects", "subject_objects")}

# Each kind's fit, and the arguments of its predict.
KINDS = {
    "clm": (lambda: ordinal.clm(SPLINES, RATINGS, scale="~ scale(x3)", cov_type="HC0"), RATINGS, {}),
    "clm-stepped": (
        lambda: ordinal.step(ordinal.clm("rating ~ temp * contact", WINE, nominal="~ contact")),
        WINE,
        {},
    ),
    "clm-many-levels": (lambda: ordinal.clm("x1 ~ x2 + I(2 * x2)", RATINGS, link="probit"), RATINGS, {}),
    "clm-survey": (
        lambda: ordinal.clm("y ~ x1 + g", RACES, survey=ordinal.Survey(weights="place", psu="race")),
        RATINGS,
        {},
    ),
    "clm-firth": (lambda: ordinal.clm("rating ~ temp", WINE, method="firth"), WINE, {}),
    "clm-constrained": (
        lambda: ordinal.clm("y ~ x1 + g", RATINGS, nominal="~ g", constraints={"g": [0, 0, 1]}),
        RATINGS,
        {},
    ),
    "pool": (
        lambda: ordinal.pool(
            ordinal.clm("y ~ x1 + g", RATINGS.assign(x1=RATINGS.x1 + k * RATINGS.x3)) for k in (0, 0.2)
        ),
        RATINGS,
        {},
    ),
    "clmnet": (lambda: ordinal.clmnet("y ~ x1 + g", RATINGS, family="acat", **NET), RATINGS, {}),
    "clmnet-fit": (lambda: ordinal.clmnet("y ~ x1 + g", RATINGS).select(), RATINGS, {}),
    "clmnet-refit": (lambda: ordinal.clmnet("y ~ x1 + x2 + g", RATINGS).select().refit(), RATINGS, {}),
    "cv_clmnet": (lambda: ordinal.cv_clmnet("y ~ x1 + g", RATINGS, n_lambda=4, seed=0), RATINGS, {}),
    "clmm": (lambda: ordinal.clmm("rating ~ contact + temp + (temp | judge)", WINE), WINE, {}),
    "harsm": (lambda: ordinal.harsm("place ~ x1 + g", RACES, group="race"), RACES, {}),
    "hensm": (lambda: ordinal.hensm("place ~ x1 + x2", RACES, group="race"), RACES, {}),
    "hensm-object": (
        lambda: ordinal.hensm("place ~ x1", RUNNERS, group="race", object="runner", ngamma=2, ridge=0.5),
        RUNNERS,
        {},
    ),
    "btl": (
        lambda: ordinal.btl("y ~ 0 + age + price + each(liking)", PAIRS, **TABLES, order="home"),
        PAIRS,
        COVARIATES,
    ),
    "btl-half": (
        lambda: ordinal.btl("winner ~ difference(length)", VOTES, **SIDES, ties="half", cov_type="HC0"),
        VOTES,
        {},
    ),
    "btl-drift": (
        lambda: ordinal.btl("y ~ difference(rest)", SEASONS, first="a", second="b", time="year", drift=0.3),
        SEASONS,
        {},
    ),
    "btllasso": (lambda: ordinal.btllasso("y ~ age + each(liking)", PAIRS, **FUSED), PAIRS, COVARIATES),
    "btllasso-fit": (lambda: ordinal.btllasso("y ~ age", PAIRS, **FUSED).select(), PAIRS, COVARIATES),
    "cv_btllasso": (
        lambda: ordinal.cv_btllasso("y ~ age", PAIRS, **FUSED, folds=3, seed=0),
        PAIRS,
        COVARIATES,
    ),
    "ranking_lasso": (lambda: ordinal.ranking_lasso("y ~ 1", PAIRS, **FUSED), PAIRS, {}),
    "goal_model": (
        lambda: ordinal.goal_model("y ~ home + g", MATCHES, match="game", home="home"),
        MATCHES,
        {},
    ),
    "goal_model-dixon-coles": (
        lambda: ordinal.goal_model(
            "goals ~ host",
            HOCKEY,
            sides={"goals": ("o_goals", "v_goals"), "host": ("home_ice", 0)},
            dependence="dixon-coles",
        ),
        HOCKEY,
        {},
    ),
}


@cache
def fitted(kind):
    return KINDS[kind][0]()


def chosen(fit):
    return fit if hasattr(fit, "predict") else fit.select("aic")


def predictions(kind, fit):
    _, data, options = KINDS[kind]
    return chosen(fit).predict(data.head(6), **options)
