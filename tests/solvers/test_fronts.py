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
    np.testing.assert_allclose(factor.inverse.diagonal, inverse.diagonal(), rtol=1e-10)
    forms, wanted = sparse.eye_array(size, format="csr")[[size - 1, size // 2]], np.arange(0, size, 40)
    np.testing.assert_allclose(factor.inverse_times(forms, wanted), (inverse @ forms.T)[wanted], atol=1e-12)


def test_an_indefinite_matrix_has_no_factor():
    matrix = sparse.csr_array(laplacian(100, 200, 0, 0) - sparse.eye_array(100))
    assert Factor.of(matrix, plan(matrix, 0)) is None


@pytest.mark.parametrize("broken", [False, True])
def test_known_blocks_change_no_solution(broken):
    beside = np.ones(799)
    beside[300] = not broken
    matrix = sparse.csr_array(sparse.diags_array([-beside, np.full(800, 2.001), -beside], offsets=[-1, 0, 1]))
    matrix.eliminate_zeros()
    factor, inverse = Factor.of(matrix, plan(matrix, 0)), np.linalg.inv(matrix.toarray())
    assert any(map(len, factor.inverse.blocks.values()))
    for wanted in np.array([[0, 1], [100, 160], [290, 310], [500, 520], [5, 795]]):
        found = factor.inverse_times(
            sparse.eye_array(800, format="csr")[wanted], wanted, factor.inverse.blocks
        )
        np.testing.assert_allclose(found, inverse[np.ix_(wanted, wanted)], atol=1e-10)
