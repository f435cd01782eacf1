"""Nominal terms with their own threshold structure."""

import dask.dataframe as dd
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from ordinal import anova, clm, clmm
from tests.support import FAMILIES, hessian, ratings

DATA = ratings(300, levels=5).assign(
    x1=lambda d: 50 + d.x1.clip(-1.5, 1.5), site=lambda d: np.arange(300) // 10
)
TOP = [0, 0, 0, 1]


@pytest.mark.parametrize("family", FAMILIES)
def test_ones_are_a_location_effect_and_the_identity_is_no_constraint(family):
    options = {"family": family, "scale": "~ x3"}
    fit = clm("y ~ 1", DATA, nominal="~ x1 + g", constraints={"x1": [1] * 4, "g": np.eye(4)}, **options)
    plain = clm("y ~ x1", DATA, nominal="~ g", **options)
    assert_allclose(fit.predict(), plain.predict(), atol=1e-8)
    assert_allclose(fit.get_prediction().se, plain.get_prediction().se, atol=1e-8)
    assert fit.bse["pattern.x1"] == pytest.approx(plain.bse["x1"])


def test_the_fit_is_the_maximum_of_the_likelihood_written_out():
    fit = clm("y ~ x1 + x2", DATA, nominal="~ x1 + x2", constraints={"x1": TOP, "x2": "equidistant"})
    assert fit.aliased == ["x2"]

    def loglik(p):
        u = (
            p[:4]
            + np.outer(DATA.x1, p[4] * np.array(TOP) - p[7])
            + np.outer(DATA.x2, p[5] + p[6] * np.arange(4))
        )
        return np.log(np.diff(special.expit(u), prepend=0, append=1)[DATA.index, DATA.y - 1]).sum()

    params = fit.params.dropna().to_numpy()
    root = np.linalg.cholesky(fit.cov_params().dropna(how="all").dropna(axis=1))
    assert loglik(params) == pytest.approx(fit.llf)
    assert_allclose(-hessian(lambda z: loglik(params + root @ z), np.zeros(8), 1e-3), np.eye(8), atol=1e-4)
    ratios = fit.odds_ratios().odds_ratio
    assert_allclose(np.log(ratios.filter(like="x1")), params[7] - params[4] * np.array(TOP))
    assert "constraints: x1: pattern (0, 0, 0, 1); x2: equidistant" in str(fit)


def test_constrained_fits_lie_between_proportional_and_free():
    fits = [
        clm("y ~ g", DATA),
        clm("y ~ g", DATA, nominal="~ g", constraints={"g": TOP}),
        clm("y ~ 1", DATA, nominal="~ g"),
    ]
    assert anova(*fits).df.tolist()[1:] == [2, 4] and anova(*fits).pvalue[1:].notna().all()
    assert fits[1].wald_test("g").df == 4
    other = clm("y ~ g + x1", DATA, nominal="~ g", constraints={"g": TOP[::-1]})
    with pytest.warns(UserWarning, match="not a special case"):
        anova(fits[1], other)


@pytest.mark.filterwarnings("ignore:.*singular")
def test_other_ways_to_fit_take_constraints():
    given = {"nominal": "~ x1", "constraints": {"x1": [1] * 4}}
    assert clmm("y ~ (1 | site)", DATA, **given).llf == pytest.approx(clmm("y ~ x1 + (1 | site)", DATA).llf)
    assert clm("y ~ 1", dd.from_pandas(DATA, npartitions=2), **given).llf == pytest.approx(
        clm("y ~ x1", DATA).llf
    )
    assert_allclose(
        *(clm(f, DATA, method="firth", **k).params.abs() for f, k in (("y ~ 1", given), ("y ~ x1", {}))),
        rtol=1e-6,
    )


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"x3": TOP}, "no term of nominal"),
        ({"g": [0, 1]}, "on 'g'.*each of the 4"),
        ({"g": [0] * 4}, "independent"),
    ],
)
def test_bad_constraints_are_named(constraints, message):
    with pytest.raises(ValueError, match=message):
        clm("y ~ g", DATA, nominal="~ g", constraints=constraints)
