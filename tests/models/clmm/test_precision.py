import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ordinal.models.clmm.precision import Sparsity


@given(st.lists(st.integers(1, 60), min_size=1, max_size=4), st.integers(1, 150), st.integers(0, 100))
def test_equals_dense_algebra(sizes, n, seed):
    rng, firsts, size = np.random.default_rng(seed), np.cumsum([0, *sizes]), sum(sizes)
    index = np.array(
        [first + rng.integers(count, size=n) for first, count in zip(firsts, sizes, strict=False)]
    )
    entries, weights, rhs = rng.normal(size=index.shape), rng.random(n), rng.normal(size=size)
    A = np.zeros((n, size))
    A[np.arange(n), index] = entries
    H = np.eye(size) + A.T @ (A * weights[:, None])
    factor = Sparsity(index.astype(np.int32), size).factor(entries, weights)
    np.testing.assert_allclose(factor.log_determinant, np.linalg.slogdet(H)[1], atol=1e-10)
    np.testing.assert_allclose(factor.solve(rhs), np.linalg.solve(H, rhs), atol=1e-10)
    np.testing.assert_allclose(
        factor.spread(entries), (A @ np.linalg.inv(H))[np.arange(n), index], atol=1e-10
    )


def test_nested_factors_stay_sparse():
    rows = np.arange(4000, dtype=np.int32)
    assert len(Sparsity(np.array([rows // 2, 2000 + rows // 8]), 2500).pattern) < 4600
