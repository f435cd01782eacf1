"""The condition number of a Hessian, on the scale of the user's parameters."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from ordinal._types import Floats, Matrix
from ordinal.likelihood.curvature import Bordered, Dense, dense


def condition_number(information: Dense | Bordered, jacobian: Matrix) -> float:
    """The smallest eigenvalue comes from the inverse, where it is the largest and so is accurate."""
    large = len(information) > 200
    try:
        with np.errstate(all="ignore"):
            return (_iterative_condition if large else _dense_condition)(information, jacobian)
    except (np.linalg.LinAlgError, RuntimeError):
        return np.inf


def _dense_condition(information: Dense | Bordered, jacobian: Matrix) -> float:
    jacobian = dense(jacobian)
    # With more values than parameters, as under a sum-to-zero constraint, work within their span.
    back = np.linalg.inv(jacobian if len(jacobian) == len(information) else np.linalg.qr(jacobian, mode="r"))
    pair = (jacobian @ information.inverse @ jacobian.T, back.T @ information.matrix @ back)
    condition = np.prod([np.linalg.eigvalsh(matrix)[-1] for matrix in pair])
    return float(condition) if condition > 0 else np.inf


def _iterative_condition(information: Dense | Bordered, jacobian: Matrix) -> float:
    from scipy.sparse.linalg import LinearOperator, eigsh, splu  # slow to import

    if jacobian.shape[0] > (size := len(information)):
        jacobian = np.linalg.qr(dense(jacobian), mode="r")
    if isinstance(jacobian, np.ndarray) and np.count_nonzero(jacobian) > 20 * size:
        back = np.linalg.inv(jacobian)
        backward, turned = back.__matmul__, back.T.__matmul__
    else:
        jacobian, factor = sparse.csr_array(jacobian), splu(sparse.csc_array(jacobian))
        backward, turned = factor.solve, partial(factor.solve, trans="T")
    start = np.random.default_rng(0).standard_normal(size)

    def largest(product: Callable[[Floats], Floats]) -> float:
        operator = LinearOperator((size, size), matvec=product, dtype=float)
        return float(eigsh(operator, k=1, v0=start, tol=1e-8, return_eigenvectors=False)[0])

    of_hessian = largest(lambda v: turned(information.times(backward(v))))
    return of_hessian * largest(lambda v: jacobian @ information.solve(jacobian.T @ v))
