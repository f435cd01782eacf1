"""Estimates and their covariance."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ordinal._types import Bools, Floats
from ordinal.likelihood.curvature import Bordered, Dense
from ordinal.storable import storable
from ordinal.threads import single_threaded_blas


@storable("estimates")
@dataclass(frozen=True)
class Estimates:
    """The solver's parameters `x` are well conditioned; the user's `values` may not be.

    So variances are worked out in x, and carried over by the Jacobian. `values` holds the estimable
    parameters only. `meat` is the middle of a sandwich covariance, if one was asked for.
    """

    names: list[str]
    estimable: Bools
    values: Floats
    x: Floats
    jacobian: Any
    information: Dense | Bordered | None
    meat: Floats | None = None

    def spread(self, values: Floats) -> Floats:
        """With NaN for the aliased parameters."""
        full = np.full(len(self.names), np.nan)
        full[self.estimable] = values
        return full

    def with_further(self, names: list[str]) -> "Estimates":
        """With the solver's last parameters, which the user's do not depend on, among the values as they are."""
        own = np.eye(len(self.x))[len(self.x) - len(names) :]
        return replace(
            self,
            names=self.names + names,
            estimable=np.r_[self.estimable, np.ones(len(names), dtype=bool)],
            values=np.r_[self.values, own @ self.x],
            jacobian=np.vstack([self.jacobian, own]),
        )

    @property
    def estimable_names(self) -> list[str]:
        return [name for name, estimable in zip(self.names, self.estimable, strict=True) if estimable]

    @property
    def aliased_names(self) -> list[str]:
        return [name for name, estimable in zip(self.names, self.estimable, strict=True) if not estimable]

    @cached_property
    @single_threaded_blas()
    def solver_covariance(self) -> Floats:
        if self.information is None:
            raise ValueError(
                "This fit is penalised: it has point estimates only. Use bootstrap for intervals."
            )
        inverse = self.information.inverse
        return inverse if self.meat is None else inverse @ self.meat @ inverse

    @cached_property
    @single_threaded_blas()
    def covariance(self) -> Floats:
        product = self.jacobian @ (self.jacobian @ self.solver_covariance).T
        return (product + product.T) / 2

    @cached_property
    @single_threaded_blas()
    def errors(self) -> Floats:
        if self.information is None:
            return np.full(len(self.values), np.nan)
        # Rows are scaled first, or the variance of a coefficient near 1e-160 would underflow.
        size = abs(self.jacobian).sum(axis=1)
        rows = self.jacobian / np.where(size > 0, size, 1)[:, None]
        rows = sparse.csr_array(rows) if sparse.issparse(rows) else rows
        variances = self.information.variances(rows) if self.meat is None else self.delta_variances(rows)
        return size * np.sqrt(np.maximum(variances, 0))

    def delta_variances(self, gradients: Any) -> Floats:
        """Of quantities whose gradients in x are the rows given."""
        return np.maximum((gradients * (gradients @ self.solver_covariance)).sum(axis=1), 0)

    def delta_errors(self, gradients: Floats) -> Floats:
        """NaN for a fit that has point estimates only."""
        return (
            np.full(len(gradients), np.nan)
            if self.information is None
            else np.sqrt(self.delta_variances(gradients))
        )

    def wald(self, departures: Floats, gradients: Floats) -> tuple[float, int]:
        """The joint statistic and its degrees of freedom, which redundant hypotheses do not add to."""
        if not len(departures):
            return np.nan, 0
        size = np.maximum(np.linalg.norm(gradients, axis=1), 1e-300)
        left, spread, span = np.linalg.svd(gradients / size[:, None], full_matrices=False)
        rank = int((spread > 1e-12 * spread[0]).sum())
        departures = departures / size
        rotated = left[:, :rank].T @ departures
        if np.abs(left[:, :rank] @ rotated - departures).max() > 1e-6 * (1 + np.abs(departures).max()):
            raise ValueError("The hypotheses contradict each other.")
        rotated /= spread[:rank]
        covariance = span[:rank] @ self.solver_covariance @ span[:rank].T
        # A sandwich from few clusters is singular, and cannot test so many hypotheses at once.
        if not np.isfinite(covariance).all() or np.linalg.cond(covariance) > 1e14:
            return np.nan, rank
        return float(rotated @ np.linalg.solve(covariance, rotated)), rank

    @cached_property
    @single_threaded_blas()
    def condition(self) -> float:
        """The ratio of the Hessian's extreme eigenvalues, on the user's scale.

        The smallest comes from the inverse, where it is the largest and so is accurate.
        """
        size, information = len(self.x), self.information
        if information is None or not size or not np.isfinite(self.errors).all():
            return np.nan if information is None or not size else np.inf
        try:
            with np.errstate(all="ignore"):
                large = isinstance(information, Bordered) and size > 200
                return (_sparse_condition if large else _dense_condition)(information, self.jacobian)
        except (np.linalg.LinAlgError, RuntimeError):
            return np.inf


def _dense_condition(information: Dense | Bordered, jacobian: Any) -> float:
    jacobian = jacobian.toarray() if sparse.issparse(jacobian) else jacobian
    # With more values than parameters, as under a sum-to-zero constraint, work within their span.
    back = np.linalg.inv(jacobian if len(jacobian) == len(information) else np.linalg.qr(jacobian, mode="r"))
    pair = (jacobian @ information.inverse @ jacobian.T, back.T @ information.matrix @ back)
    condition = np.prod([np.linalg.eigvalsh(matrix)[-1] for matrix in pair])
    return float(condition) if condition > 0 else np.inf


def _sparse_condition(information: Dense | Bordered, jacobian: Any) -> float:
    from scipy.sparse.linalg import LinearOperator, eigsh, splu  # slow to import

    size, factor = len(information), splu(sparse.csc_array(jacobian))
    start = np.random.default_rng(0).standard_normal(size)

    def largest(product: Any) -> float:
        operator = LinearOperator((size, size), matvec=product, dtype=float)
        return float(eigsh(operator, k=1, v0=start, tol=1e-8, return_eigenvectors=False)[0])

    of_hessian = largest(lambda v: factor.solve(information.times(factor.solve(v)), "T"))
    return of_hessian * largest(lambda v: jacobian @ information.solve(jacobian.T @ v))
