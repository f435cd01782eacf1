import numpy as np
import pandas as pd

from benchmarks.harness import Timed, in_r, peak_bytes, ratings, show, timed, yardstick
from ordinal import clm
from ordinal.datasets import load_wine

ORDERED = "d$y <- ordered(d$y)"


def ours(table, formula="y ~ .", repeats=5, **options):
    seconds, (fit, errors) = timed(lambda: (fit := clm(formula, table, **options), fit.bse), repeats)
    return Timed(seconds, np.r_[fit.params.iloc[-2:], errors.iloc[-2:]])


def r_clm(table, options="", **settings):
    answer = "tail(coef(fit), 2), tail(sqrt(diag(vcov(fit))), 2)"
    return in_r("ordinal", table, f"clm(y ~ ., data=d{options})", answer, **{"setup": ORDERED, **settings})


def r_rms(function, table):
    answer = "tail(coef(fit), 2), tail(sqrt(diag(vcov(fit))), 2)"
    formula = f"y ~ {' + '.join(table.columns[:-1])}"
    return in_r("rms", table, f"{function}({formula}, data=d)", answer)


def statsmodels(table):
    from statsmodels.miscmodels.ordinal_model import OrderedModel

    def call():
        fit = OrderedModel(table.y, table.drop(columns="y"), distr="logit").fit(
            method="bfgs", maxiter=500, disp=0
        )
        last = table.columns[-3:-1]
        return np.r_[fit.params[last], fit.bse[last]]

    return timed(call, 1)


def large_tables():
    large = ratings(1_000_000, 20)
    X = large.drop(columns="y").to_numpy()
    work, mine = "1,000,000 × 20", ours(large)
    show(work, mine, "numpy's X.T @ X", timed(lambda: X.T @ X))
    show(work, mine, "clm", r_clm(large), 1e-6)
    show(work, mine, "rms::lrm", r_rms("lrm", large), 1e-4)
    peak = peak_bytes(lambda: clm("y ~ .", large).bse) / X.nbytes
    show(f"{work}, one thread (extra memory {peak:.2f} × X)", ours(large, n_jobs=1))
    huge = ratings(10_000_000, 20)
    peak = peak_bytes(lambda: clm("y ~ .", huge).bse) / 1.6e9
    show(
        f"10,000,000 × 20 (extra memory {peak:.2f} × X)",
        ours(huge, repeats=2),
        "a tenth of the rows",
        Timed(mine.seconds),
    )


def wide_factor():
    table = ratings(200_000, 5)
    wide = table.assign(g=pd.Categorical(np.random.default_rng(0).integers(1000, size=len(table))))
    work = f"200,000 × 5 and a factor of 1,000 levels ({peak_bytes(lambda: clm('y ~ .', wide).bse) / 1e6:.0f} MB)"
    show(work, ours(wide), "the fit without it", ours(table))


def run():
    large_tables()
    table = ratings(100_000, 20)
    work, mine = "100,000 × 20", ours(table)
    show(work, mine, "clm (the yardstick)", r_clm(table), 1e-6)
    answer = "tail(coef(fit), 2), sqrt(diag(vcov(fit)))[19:20]"
    show(work, mine, "MASS::polr", in_r("MASS", table, "polr(y ~ ., d, Hess=TRUE)", answer, ORDERED), 1e-3)
    show(work, mine, "rms::orm", r_rms("orm", table), 1e-3)
    show(work, mine, "statsmodels", statsmodels(table), 1e-3)
    show(f"{work}, probit", ours(table, link="probit"), "clm", r_clm(table, ', link="probit"'), 1e-6)
    show(
        f"{work}, two scale terms",
        ours(table, scale="~ x1 + x2"),
        "clm",
        r_clm(table, ", scale=~x1 + x2"),
        1e-6,
    )

    table = ratings(20_000, 10, levels=2000)
    work, mine = "20,000 × 10, 2,000 levels", ours(table)
    show(work, mine, "the yardstick", yardstick())
    show(work, mine, "rms::orm", r_rms("orm", table), 1e-3)

    wide_factor()
    table = ratings(200, 3)
    show("200 × 3", ours(table, repeats=200), "clm", r_clm(table, repeats=200), 1e-6)
    wine = load_wine()
    setup = "d <- with(ordinal::wine, data.frame(y=rating, temp, contact))"
    peer = r_clm(wine[["response"]], setup=setup, repeats=200)
    show("wine", ours(wine, "rating ~ temp + contact", repeats=200), "clm", peer, 1e-6)
