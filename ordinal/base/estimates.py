"""Estimates and their covariance."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from ordinal._types import Bools, Floats, Matrix
from ordinal.base.condition_number import condition_number
from ordinal.likelihood.curvature import Bordered, Dense
from ordinal.messages import warn
from ordinal.solvers.newton import Solution
from ordinal.storable import storable
from ordinal.threads import single_threaded_blas


@storable("estimates")
@dataclass(frozen=True)
class Estimates:
    """The solver's parameters `x` are well conditioned; the user's `values` may not be.

    So variances are worked out in x, and carried over by the Jacobian. `values` holds the estimable
    parameters only. `meat` is the middle of a sandwich covariance, if one was asked for. Tests and
    intervals use t on `df` degrees of freedom.
    """

    names: list[str]
    estimable: Bools
    values: Floats
    x: Floats
    jacobian: Matrix
    information: Dense | Bordered | None
    meat: Floats | None = None
    cov_type: str = "nonrobust"
    df: float = np.inf
    objective: Literal["likelihood", "pseudo-likelihood", "penalised", "pooled"] = "likelihood"

    @classmethod
    def of_solution(
        cls, names: list[str], estimable: Bools, jacobian: Matrix, solution: Solution
    ) -> "Estimates":
        """For parameters that are linear in the solver's."""
        information = solution.at.information if isinstance(solution.at.information, Dense) else None
        return cls(names, estimable, jacobian @ solution.x, solution.x, jacobian, information)

    @classmethod
    def penalised(cls, names: list[str], values: Floats, x: Floats) -> "Estimates":
        return cls(names, np.ones(len(values), dtype=bool), values, x, None, None, objective="penalised")

    def check_likelihood(self, purpose: str) -> None:
        """Stop, or warn, where likelihood ratios do not have their usual distribution."""
        if lacking := {"pseudo-likelihood": "sampling weights", "pooled": "pooled imputations"}.get(
            self.objective
        ):
            raise ValueError(
                f"{purpose} needs a likelihood, which {lacking} do not give. Use Wald's method: wald_test, anova of "
                "one fit, or conf_int."
            )
        if self.objective == "penalised":
            remedy = " Use Wald's method: wald_test, or anova of one fit." * self.has_errors
            raise ValueError(f"{purpose} needs a maximum likelihood fit, not a penalised one.{remedy}")
        if self.cov_type != "nonrobust":
            warn(f"{purpose} rests on the likelihood, so it ignores cov_type={self.cov_type!r}.")

    @property
    def has_errors(self) -> bool:
        return self.information is not None

    def check_errors(self) -> None:
        if not self.has_errors:
            raise ValueError(
                "This fit is penalised: it has point estimates only. Use bootstrap for intervals."
            )

    @property
    def coefficients(self) -> Floats:
        """For predictions: with zero for the aliased parameters."""
        return np.nan_to_num(self.spread(self.values))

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
        self.check_errors()
        assert self.information is not None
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

    def delta_variances(self, gradients: Matrix) -> Floats:
        """Of quantities whose gradients in x are the rows given."""
        return np.maximum((gradients * (gradients @ self.solver_covariance)).sum(axis=1), 0)

    @cached_property
    @single_threaded_blas()
    def condition(self) -> float:
        """The ratio of the Hessian's extreme eigenvalues, on the user's scale."""
        if self.information is None or not len(self.x):
            return np.nan
        return condition_number(self.information, self.jacobian) if np.isfinite(self.errors).all() else np.inf
