"""What all results have in common."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ordinal.messages import check_choice, check_fraction
from ordinal.results.estimates import Estimates
from ordinal.results.report import Report
from ordinal.results.summary import Summarised
from ordinal.storable import NOT_SAVED


def information_criteria(llf: Any, n_params: Any, nobs: float) -> dict[str, Any]:
    aic, spare = -2 * llf + 2 * n_params, nobs - n_params - 1
    correction = np.where(spare > 0, 2 * n_params * (n_params + 1) / np.where(spare > 0, spare, 1), np.inf)
    return {"aic": aic, "bic": -2 * llf + np.log(nobs) * n_params, "aicc": aic + correction}


def normal_quantile(alpha: float) -> float:
    check_fraction("alpha", alpha)
    return float(-special.ndtri(alpha / 2))


def wald_table(estimates: pd.Series, errors: Any, null: Any = 0.0) -> pd.DataFrame:
    z = (estimates - null) / errors
    columns = {
        "Estimate": estimates,
        "Std. Error": errors,
        "z value": z,
        "Pr(>|z|)": 2 * special.ndtr(-z.abs()),
    }
    return pd.DataFrame(columns)


@dataclass(kw_only=True, repr=False, eq=False)
class Fitted(Summarised):
    """Anything that a fitting function returns."""

    formula: str
    nobs: float
    _report: Report
    _model: Any = field(default=None, metadata=NOT_SAVED)

    @property
    def converged(self) -> bool:
        return self._report.converged

    def _training(self, purpose: str) -> Any:
        """The model with its rows."""
        if self._model is None:
            raise ValueError(
                f"{purpose} needs the training rows, which a loaded model or a fit on Dask does not hold. "
                "Fit the model again on a table in memory."
            )
        return self._model

    def update(self, formula: str | None = None, data: Any = None, **changes: Any) -> Any:
        """Fit again with some arguments changed.

        Parameters
        ----------
        formula : str, optional
            A full stop stands for the same side of the old formula, as in ``". ~ . + x"``.
        data : table, optional
        **changes
            Other arguments of the fitting function.
        """
        return self._training("update").call.repeat(formula, data, **changes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, without its training rows, as JSON that `ordinal.load` reads."""
        from ordinal.results.saving import save  # imports this module

        save(self, path)

    def _before_saving(self) -> None:
        """Work out what is otherwise computed from the training rows on demand."""


@dataclass(kw_only=True, repr=False, eq=False)
class Result(Fitted):
    """One fitted model, with the attributes that statsmodels' results have."""

    llf: float
    cov_type: str = "nonrobust"
    _estimates: Estimates
    _llnull: float | None = None
    # Under survey weights llf is a pseudo-likelihood, which tests and criteria cannot use.
    _pseudo: bool = False

    @property
    def n_params(self) -> int:
        """The number of free parameters, thresholds included."""
        return len(self._estimates.x)

    @property
    def _n_intercepts(self) -> int:
        return 0

    @property
    def df_model(self) -> int:
        """The number of free parameters beyond thresholds or intercept."""
        return self.n_params - self._n_intercepts

    @property
    def df_resid(self) -> float:
        return self.nobs - self.n_params

    def _labelled(self, values: Any) -> pd.Series:
        return pd.Series(self._estimates.spread(values), index=self._index)

    @cached_property
    def _index(self) -> pd.Index:
        return pd.Index(self._estimates.names)

    @property
    def params(self) -> pd.Series:
        """The estimates; NaN for an aliased column."""
        return self._labelled(self._estimates.values)

    @property
    def bse(self) -> pd.Series:
        return self._labelled(self._estimates.errors)

    @property
    def _null_values(self) -> Any:
        return 0.0

    def _table(self) -> pd.DataFrame:
        return wald_table(self.params, self.bse, self._null_values)

    @property
    def tvalues(self) -> pd.Series:
        return self._table()["z value"].rename(None)

    @property
    def pvalues(self) -> pd.Series:
        return self._table()["Pr(>|z|)"].rename(None)

    @property
    def aliased(self) -> list[str]:
        """The parameters that the data cannot tell from the others."""
        return self._estimates.aliased_names

    def cov_params(self) -> pd.DataFrame:
        estimable = self._estimates.estimable
        full = np.full((len(estimable), len(estimable)), np.nan)
        full[np.ix_(estimable, estimable)] = self._estimates.covariance
        return pd.DataFrame(full, self._index, self._index)

    @property
    def cond_hessian(self) -> float:
        """The ratio of the Hessian's extreme eigenvalues, on the scale of `params`."""
        return self._estimates.condition

    def _criterion(self, name: str) -> float:
        return (
            np.nan if self._pseudo else float(information_criteria(self.llf, self.n_params, self.nobs)[name])
        )

    @property
    def aic(self) -> float:
        return self._criterion("aic")

    @property
    def bic(self) -> float:
        return self._criterion("bic")

    @property
    def aicc(self) -> float:
        return self._criterion("aicc")

    @property
    def llnull(self) -> float:
        """The log-likelihood with thresholds or intercept, and offsets, alone."""
        if self._llnull is None:
            self._llnull = float(self._training("llnull").null_loglik())
        return self._llnull

    def _before_saving(self) -> None:
        self._llnull = self.llnull

    @property
    def r2_mcfadden(self) -> float:
        return 1 - self.llf / self.llnull

    @property
    def r2_nagelkerke(self) -> float:
        return float(
            np.expm1(2 * (self.llnull - self.llf) / self.nobs) / np.expm1(2 * self.llnull / self.nobs)
        )

    def conf_int(self, alpha: float = 0.05, method: str = "wald") -> pd.DataFrame:
        """Confidence intervals at level 1 - alpha, by ``"wald"`` or ``"profile"`` likelihood."""
        check_choice("method", method, ("wald", "profile"))
        reach = normal_quantile(alpha) * self.bse
        return pd.DataFrame({"lower": self.params - reach, "upper": self.params + reach})

    def _header(self, **leading: str) -> dict[str, str]:
        report = self._report
        return {
            **leading,
            "nobs": f"{self.nobs:.10g}",
            **{
                name: f"{value:.2f}"
                for name, value in [
                    ("logLik", self.llf),
                    ("AIC", self.aic),
                    ("BIC", self.bic),
                    ("AICc", self.aicc),
                ]
            },
            "niter": f"{report.iterations}({report.halvings})",
            "max.grad": f"{report.gradient:.2e}",
            "cond.H": f"{self.cond_hessian:.1e}",
        }
