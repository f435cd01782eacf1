import numpy as np
import pandas as pd

from benchmarks.harness import in_r, peak_bytes, ratings, show, timed, yardstick
from ordinal import clmm

FIXED = "y ~ x1 + x2 + x3 + x4 + x5"


def grouped(n, groups, items=0):
    table, rng = ratings(n, 5), np.random.default_rng(1)
    table["g"], table["item"] = rng.integers(groups, size=n), rng.integers(max(items, 1), size=n)
    latent = table.filter(like="x") @ np.linspace(-0.6, 0.6, 5) + rng.logistic(size=n)
    latent += rng.normal(size=groups)[table.g] + (0.5 * rng.normal(size=items)[table.item] if items else 0)
    return table.assign(y=np.searchsorted([-2, -0.6, 0.6, 2], latent) + 1)


def with_errors(random, table, fixed=FIXED):
    fit = clmm(f"{fixed} + {random}", table)
    assert fit.converged
    return np.r_[fit.params, fit.bse, fit.llf]


def against_glmmtmb(table, random, work):
    """On a binary response, whose one threshold is minus the intercept."""
    table = table.assign(y=(table.y > 3).astype(int))
    peer = in_r(
        "glmmTMB",
        table,
        f"glmmTMB({FIXED} + {random}, data=d, family=binomial)",
        "fixef(fit)$cond * c(-1, rep(1, 5)), sqrt(diag(vcov(fit)$cond)), logLik(fit)",
        "d$g <- factor(d$g); d$item <- factor(d$item)",
        repeats=1,
    )
    show(work, timed(lambda: with_errors(random, table)), "glmmTMB", peer, 1e-3)


def lecture_ratings():
    """lme4's InstEval, read from R. None if that is absent."""
    names = ["y", "service", "lectage", "s", "d"]
    columns = ", ".join(f"as.integer(fit${name})" for name in names)
    if (found := in_r("lme4", pd.DataFrame({"unused": [0]}), "InstEval", columns, repeats=0)) is None:
        return None
    table = pd.DataFrame(found.answer.reshape(len(names), -1).T.astype(int), columns=names)
    return table.astype({"service": "category", "lectage": "category"})


def run():
    small = grouped(2000, 50)
    peer = in_r(
        "ordinal",
        small,
        f"clmm({FIXED} + (1 | g), data=d)",
        "coef(fit), sqrt(diag(vcov(fit)))[1:9], logLik(fit)",
        "d$y <- ordered(d$y); d$g <- factor(d$g)",
        repeats=1,
    )
    show("2,000 × 5, 50 groups", timed(lambda: with_errors("(1 | g)", small)), "clmm", peer, 1e-3)
    one, crossed = grouped(20_000, 500), grouped(20_000, 500, 50)
    show("20,000 × 5, 500 groups", timed(lambda: with_errors("(1 | g)", one)), "yardstick", yardstick())
    ours = timed(lambda: with_errors("(1 | g) + (1 | item)", crossed))
    show("the same, crossed with 50 items", ours, "yardstick", yardstick())
    wide = one.join(ratings(20_000, 50, seed=2).loc[:, "x6":"x50"])
    fifty = "y ~ " + " + ".join(wide.filter(like="x"))
    show(
        "20,000 × 50, 500 groups",
        timed(lambda: with_errors("(1 | g)", wide, fifty)),
        "yardstick",
        yardstick(),
    )
    against_glmmtmb(one, "(1 | g)", "20,000 × 5, 500 groups, binary")
    against_glmmtmb(crossed, "(1 | g) + (1 | item)", "the same, crossed with 50 items")
    if (lectures := lecture_ratings()) is not None:
        ours = timed(lambda: with_errors("(1 | s) + (1 | d)", lectures, "y ~ service + lectage"), 3)
        show("InstEval: 73,421 rows, 2,972 students × 1,128 lecturers", ours, "yardstick", yardstick())
    for n in (100_000, 1_000_000):
        table = grouped(n, n // 20)
        peak = peak_bytes(call := lambda table=table: with_errors("(1 | g)", table))
        show(f"{n:,} × 5, {n // 20:,} groups: peak {peak / 1e6:.0f} MB", timed(call, 1))
