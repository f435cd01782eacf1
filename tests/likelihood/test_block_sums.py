import numpy as np
import pytest
from scipy import sparse

from ordinal.likelihood.block_sums import OrdinalLikelihood
from ordinal.likelihood.conditioning import Basis
from ordinal.likelihood.curvature import Bordered, Dense
from ordinal.likelihood.families import Family
from ordinal.likelihood.layout import Layout
from ordinal.likelihood.links import Link
from ordinal.likelihood.rows import Rows
from ordinal.likelihood.thresholds import Thresholds
from tests.support import FAMILIES, LINKS, THRESHOLDS, jacobian


def problem(family, link, threshold, levels=5, nominal=1, reverse=False, n=301):
    rng = np.random.default_rng(0)
    columns = [list(rng.normal(size=(count, n))) for count in (3, nominal, 2)]
    rows = Rows(
        rng.integers(levels, size=n, dtype=np.int32), *columns, rng.random(n), *0.2 * rng.normal(size=(2, n))
    )
    thresholds = Thresholds.of(threshold, list(range(levels)))
    bases = map(Basis.identity, (nominal, 3, 2))
    layout = Layout(Family(family, Link(link), reverse), thresholds, *bases)
    x = 0.03 * rng.normal(size=len(layout))
    x[: thresholds.size] = thresholds.nearest(np.linspace(-1.5, 1.5, levels - 1))
    x[layout.blocks[-1]] = 0.6
    return layout, rows, x


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("link", [*LINKS, "aranda-ordaz", "log-gamma"])
@pytest.mark.parametrize("threshold", THRESHOLDS)
def test_gradient_and_information_match_differences(family, link, threshold):
    layout, rows, x = problem(family, link, threshold, reverse=threshold == "symmetric")
    at = OrdinalLikelihood(layout, rows)(x)
    gradient = jacobian(lambda x: OrdinalLikelihood(layout, rows)(x).value, x)
    curvature = jacobian(lambda x: OrdinalLikelihood(layout, rows)(x).gradient, x)
    np.testing.assert_allclose(at.gradient, gradient, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(at.information.matrix, -curvature, rtol=1e-5, atol=1e-4)


def test_the_tridiagonal_form_equals_the_dense_one():
    layout, rows, x = problem("cumulative", "logit", "flexible", levels=90, nominal=0, n=2000)
    at = OrdinalLikelihood(layout, rows)(x)
    assert isinstance(at.information, Bordered)
    dense = Dense(-jacobian(lambda x: OrdinalLikelihood(layout, rows)(x).gradient, x, 1e-6))
    np.testing.assert_allclose(at.information.matrix, dense.matrix, rtol=1e-6, atol=1e-4)
    exact = np.linalg.inv(at.information.matrix)
    np.testing.assert_allclose(at.information.solve(at.gradient), exact @ at.gradient, atol=1e-10)
    np.testing.assert_allclose(at.information.variances(sparse.eye_array(len(x)).tocsr()), exact.diagonal())


def test_crossed_thresholds_are_impossible():
    layout, rows, x = problem("cumulative", "logit", "flexible")
    x[:2] = x[1::-1].copy()
    assert OrdinalLikelihood(layout, rows)(x).value == -np.inf
