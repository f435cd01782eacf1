import numpy as np

from benchmarks.harness import in_r, peak_bytes, ratings, show, timed, yardstick
from ordinal import clmm

FIXED = "y ~ x1 + x2 + x3 + x4 + x5"


def grouped(n, groups, items=0):
    table, rng = ratings(n, 5), np.random.default_rng(1)
    table["g"], table["item"] = rng.integers(groups, size=n), rng.integers(max(items, 1), size=n)
    latent = table.filter(like="x") @ np.linspace(-0.6, 0.6, 5) + rng.logistic(size=n)
    latent += rng.normal(size=groups)[table.g] + (0.5 * rng.normal(size=items)[table.item] if items else 0)
    return table.assign(y=np.searchsorted([-2, -0.6, 0.6, 2], latent) + 1)


def with_errors(random, table):
    fit = clmm(f"{FIXED} + {random}", table)
    assert fit.converged
    return np.r_[fit.params, fit.bse, fit.llf]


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
    for n in (100_000, 1_000_000):
        table = grouped(n, n // 20)
        peak = peak_bytes(call := lambda table=table: with_errors("(1 | g)", table))
        show(f"{n:,} × 5, {n // 20:,} groups: peak {peak / 1e6:.0f} MB", timed(call, 1))
