import numpy as np

from benchmarks.harness import in_r, ratings, show, timed
from ordinal import clm, step


def run():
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
