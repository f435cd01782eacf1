"""Information matrices (minus the Hessian of a log-likelihood), in the forms that Newton's method can solve."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ordinal._types import Floats, Matrix
from ordinal.storable import storable
from ordinal.threads import single_threaded_blas


class Curvature(Protocol):
    def solve(self, rhs: Floats, shift: float = 0.0) -> Floats | None:
        """(H + shift I)^-1 rhs, or None if that matrix is not positive definite."""

    def diagonal(self) -> Floats: ...


class Evaluation(NamedTuple):
    """A log-likelihood, or other function to maximise, with its derivatives at one point."""

    value: float
    gradient: Floats
    information: Any


@storable("dense")
@dataclass(frozen=True)
class Dense:
    matrix: Floats

    def __len__(self) -> int:
        return len(self.matrix)

    def diagonal(self) -> Floats:
        return self.matrix.diagonal()

    def times(self, vector: Floats) -> Floats:
        return self.matrix @ vector

    @cached_property
    def _factor(self) -> Floats | None:
        return _cholesky(self.matrix)

    def solve(self, rhs: Floats, shift: float = 0.0) -> Floats | None:
        if not len(self):
            return rhs
        factor = _cholesky(self.matrix + shift * np.eye(len(self))) if shift else self._factor
        return None if factor is None else lapack.dpotrs(factor, rhs, lower=True)[0]

    @cached_property
    @single_threaded_blas()
    def inverse(self) -> Floats:
        """NaN unless positive definite."""
        if not len(self) or self._factor is None:
            return np.full_like(self.matrix, np.nan)
        half = lapack.dpotri(self._factor, lower=True)[0]
        return half + np.tril(half, -1).T

    @property
    def log_determinant(self) -> float:
        return -np.inf if self._factor is None else 2 * float(np.log(self._factor.diagonal()).sum())

    def within(self, basis: Matrix) -> "Dense":
        """B' H B, for a dense or sparse B."""
        return Dense(basis.T @ np.ascontiguousarray((basis.T @ self.matrix).T))

    def with_ridge(self, ridge: Floats) -> "Dense":
        return Dense(self.matrix + np.diag(ridge))

    def variances(self, jacobian: Matrix) -> Floats:
        """The diagonal of G H^-1 G'."""
        return np.asarray((jacobian * (jacobian @ self.inverse)).sum(axis=1))

    def extended(self, column: Floats) -> "Dense":
        """With one more parameter, whose column of the matrix is given."""
        return Dense(np.block([[self.matrix, column[:-1, None]], [column]]))


@storable("bordered")
@dataclass(frozen=True)
class Bordered:
    """[[tridiagonal, border], [border', corner]]: linear in the number of flexible thresholds."""

    main: Floats
    beside: Floats
    border: Floats
    corner: Floats

    def __len__(self) -> int:
        return len(self.main) + len(self.corner)

    def diagonal(self) -> Floats:
        return np.r_[self.main, self.corner.diagonal()]

    @cached_property
    def _sparse(self) -> sparse.csr_array:
        band = sparse.diags_array([self.beside, self.main, self.beside], offsets=[-1, 0, 1])
        return sparse.block_array([[band, self.border], [self.border.T, self.corner]], format="csr")

    @property
    def matrix(self) -> Floats:
        return self._sparse.toarray()

    def times(self, vector: Floats) -> Floats:
        return self._sparse @ vector

    def _band_solve(self, rhs: Floats, shift: float = 0.0) -> Floats | None:
        *_, solution, failed = lapack.dptsv(self.main + shift, self.beside, rhs)
        return None if failed else solution

    def solve(self, rhs: Floats, shift: float = 0.0) -> Floats | None:
        m, p = self.border.shape
        columns = rhs.reshape(len(rhs), -1)
        solved = self._band_solve(np.hstack([self.border, columns[:m]]), shift)
        if solved is None:
            return None
        schur = Dense(self.corner - self.border.T @ solved[:, :p])
        tail = schur.solve(columns[m:] - self.border.T @ solved[:, p:], shift)
        return (
            None
            if tail is None
            else np.vstack([solved[:, p:] - solved[:, :p] @ tail, tail]).reshape(rhs.shape)
        )

    @cached_property
    def inverse(self) -> Floats:
        inverse = self.solve(np.eye(len(self)))
        return np.full((len(self), len(self)), np.nan) if inverse is None else inverse

    def variances(self, jacobian: Matrix) -> Floats:
        """The diagonal of G H^-1 G', for a sparse G whose rows hold at most one threshold each."""
        m, p = self.border.shape
        solved = self._band_solve(np.hstack([self.border, np.zeros((m, 1))]))
        if solved is None:
            return np.full(jacobian.shape[0], np.nan)
        forward = lapack.dpttrf(self.main, self.beside)[0]
        backward = lapack.dpttrf(self.main[::-1], self.beside[::-1])[0][::-1]
        within_band = jacobian[:, :m] ** 2 @ (1 / (forward + backward - self.main))
        reach = jacobian @ np.vstack([-solved[:, :p], np.eye(p)])
        return within_band + Dense(self.corner - self.border.T @ solved[:, :p]).variances(reach)

    def extended(self, column: Floats) -> "Bordered":
        m = len(self.main)
        corner = Dense(self.corner).extended(column[m:]).matrix
        return Bordered(self.main, self.beside, np.column_stack([self.border, column[:m]]), corner)


def _cholesky(matrix: Floats) -> Floats | None:
    factor, failed = lapack.dpotrf(matrix, lower=True, clean=True)
    return None if failed or not np.isfinite(factor.diagonal()).all() else factor


def dense(matrix: Matrix) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
