from functools import partial

import numpy as np

from benchmarks.harness import in_r, ratings, show, timed, yardstick
from ordinal import bootstrap, brant_test, clm, goodness_of_fit, marginal_effects, step


def after_a_fit():
    table = ratings(100_000, 20)
    plain = timed(lambda: clm("y ~ .", table).bse)
    fit = clm("y ~ .", table)
    for analysis in (marginal_effects, type(fit).get_prediction, brant_test, goodness_of_fit):
        show(f"{analysis.__name__}, 100,000 × 20", timed(partial(analysis, fit), 3), "the fit", plain)
    small = clm("y ~ .", ratings(1000, 5))
    samples = timed(lambda: bootstrap(small, 1000, seed=1))
    show("bootstrap, 1,000 samples of 1,000 × 5", samples, "the yardstick", yardstick())


def run():
    after_a_fit()
    table = ratings(10_000, 20, signal=10)
    formula = f"y ~ {' + '.join(table.columns[:-1])}"
    fit, setup = clm(formula, table), f"d$y <- ordered(d$y); m <- clm({formula}, data=d)"
    mine = timed(lambda: fit.conf_int(method="profile").to_numpy()[4:])
    show(
        "profile intervals, 10,000 × 20",
        mine,
        "confint",
        in_r("ordinal", table, "confint(m)", "t(fit)", setup),
        1e-4,
    )
    mine = timed(lambda: np.sort(step(fit).params))
    show(
        "step, 10,000 × 20",
        mine,
        "step",
        in_r("ordinal", table, "step(m, trace=0)", "sort(coef(fit))", setup),
        1e-6,
    )
