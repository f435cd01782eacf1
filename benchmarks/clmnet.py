import numpy as np

from benchmarks.harness import Timed, in_r, peak_bytes, ratings, show, timed
from ordinal import clmnet, cv_clmnet

SETUP = "X <- as.matrix(d[names(d) != 'y']); b <- d$y > median(d$y); glmnet.control(fdev=0, devmax=1)"
PATH = 'glmnet(X, b, "binomial", nlambda=20, lambda.min.ratio=0.01'


def path(work, table, repeats):
    """glmnet is timed at its own default accuracy, and checked at a high one against our two-level path."""
    binary = table.assign(y=table.y > table.y.median())
    exact = in_r("glmnet", table, PATH + ", thresh=1e-14, maxit=1e7)", "deviance(fit)", SETUP, repeats=0)
    mine = timed(lambda: clmnet("y ~ .", table), repeats)
    peer = in_r("glmnet", table, PATH + ")", setup=SETUP, repeats=repeats)
    peer = peer and Timed(peer.seconds, exact.answer / len(table))
    show(work, Timed(mine.seconds, -2 * clmnet("y ~ .", binary).llf / len(table)), "glmnet", peer, 1e-5)


def run():
    path("5,000 × 200, 5 levels, 20 λ", ratings(5000, 200, signal=20), 7)
    wide = ratings(104, 253, levels=4, signal=10)
    path("104 × 253, 4 levels, 20 λ", wide, 21)
    widest = ratings(500, 20_000, signal=20)
    peak = peak_bytes(lambda: clmnet("y ~ .", widest)) / 8e7
    path(f"500 × 20,000 (extra memory {peak:.2f} × X)", widest, 3)

    alphas, options = np.linspace(0, 1, 21), {"n_lambda": 200, "seed": 1, "progress": False}
    mine = timed(
        lambda: [cv_clmnet("y ~ .", wide, alpha=alphas, folds=k, **options) for k in (5, 10, "loo")], 1
    )
    grid = """for (k in c(5, 10, 104)) for (a in seq(0, 1, 0.05))
        cv.glmnet(X, b, family="binomial", alpha=a, nlambda=200, nfolds=k, grouped=FALSE)"""
    show(
        "104 × 253: 21 α × 200 λ × (5, 10, 104 folds)",
        mine,
        "cv.glmnet",
        in_r("glmnet", wide, grid, setup=SETUP, repeats=1),
    )
