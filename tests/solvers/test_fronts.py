import numpy as np
import pytest
from scipy import sparse

from ordinal.solvers.fronts import Factor, plan


def laplacian(size, links, n_dense, seed):
    rng = np.random.default_rng(seed)
    one, other = rng.integers(size, size=(2, links))
    weights = sparse.coo_array((rng.random(links), (one, other)), (size, size)).toarray()
    weights[:n_dense] = rng.random((n_dense, size)) / 10
    weights += weights.T
    return sparse.csr_array(np.diag(weights.sum(axis=1) + 0.1) - weights)


@pytest.mark.parametrize(
    ("size", "links", "n_dense"), [(2, 3, 0), (300, 100, 0), (500, 700, 0), (500, 700, 3), (300, 6000, 60)]
)
def test_factor_agrees_with_dense_algebra(size, links, n_dense):
    matrix = laplacian(size, links, n_dense, size + links)
    factor, inverse = Factor.of(matrix, plan(matrix, n_dense)), np.linalg.inv(matrix.toarray())
    np.testing.assert_allclose(factor.log_determinant, -np.linalg.slogdet(inverse)[1], rtol=1e-10)
    np.testing.assert_allclose(factor.inverse_diagonal, inverse.diagonal(), rtol=1e-10)
    forms, wanted = sparse.eye_array(size, format="csr")[[size - 1, size // 2]], np.arange(0, size, 40)
    np.testing.assert_allclose(factor.inverse_times(forms, wanted), (inverse @ forms.T)[wanted], atol=1e-12)


def test_an_indefinite_matrix_has_no_factor():
    matrix = sparse.csr_array(laplacian(100, 200, 0, 0) - sparse.eye_array(100))
    assert Factor.of(matrix, plan(matrix, 0)) is None
