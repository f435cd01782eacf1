"""A bootstrap that stays among arrays gives what whole fits give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ordinal import ConvergenceWarning, Survey, bootstrap, clm
from tests.support import ratings

DATA = ratings().assign(
    w=lambda table: 1 + np.arange(len(table)) % 3, c=lambda table: np.arange(len(table)) % 40
)


def both_ways(fit, n_boot=12):
    return bootstrap(fit, n_boot, seed=1), bootstrap(fit, n_boot, seed=1, statistic=lambda own: own.params)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"link": "cauchit", "weights": "w"},
        {"scale": "~ x3", "threshold": "equidistant", "groups": "c"},
        {"family": "acat", "nominal": "~ x3", "reverse": True},
        {"family": "cratio", "nominal": "~ x3", "constraints": {"x3": "equidistant"}, "sign": "plus"},
        {"survey": Survey("w", psu="c"), "link": "cloglog"},
    ],
)
def test_samples_are_those_of_whole_fits(options):
    fit = clm("y ~ x1 + I(2 * x1) + g + offset(x2)", DATA, **options)
    quick, whole = both_ways(fit)
    assert_allclose(quick.samples, whole.samples, rtol=1e-7, atol=1e-9)
    assert fit.model.refitter(fit)(fit.model.weights[None])[0] is not None


def test_troubled_samples_are_counted_alike(wine):
    rare = wine.assign(rare=np.isin(np.arange(72), [1, 5, 20]))
    with pytest.warns(ConvergenceWarning):
        quick, whole = both_ways(clm("rating ~ temp + rare", rare[:40]), 60)
    assert quick.n_failed == whole.n_failed > 0 and quick.notes == whole.notes
    assert_allclose(quick.samples, whole.samples, rtol=1e-7, atol=1e-9)
