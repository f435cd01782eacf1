"""What all results have in common."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ordinal._types import Floats
from ordinal.base.diagnostics import Report
from ordinal.base.equations import linear_hypotheses
from ordinal.base.estimates import Estimates
from ordinal.base.hypotheses import ChiSquareTest
from ordinal.base.predictions import probability_limits
from ordinal.base.profiles import profile_intervals, profile_table
from ordinal.base.summary import Summarised
from ordinal.messages import check_choice, check_count, check_fraction, chosen_names, listing, warn
from ordinal.solvers.profile import Curve
from ordinal.storable import NOT_SAVED


def information_criteria(llf: Any, n_params: Any, nobs: float) -> dict[str, Any]:
    aic, spare = -2 * llf + 2 * n_params, nobs - n_params - 1
    correction = np.where(spare > 0, 2 * n_params * (n_params + 1) / np.where(spare > 0, spare, 1), np.inf)
    return {"aic": aic, "bic": -2 * llf + np.log(nobs) * n_params, "aicc": aic + correction}


def refuse_shared_names(names: list[str]) -> None:
    if len(set(names)) < len(names):
        shared = [name for name, count in Counter(names).items() if count > 1]
        raise ValueError(
            f"Two parameters would have the name {listing(shared)}. Rename the column, or write I({shared[0]})."
        )


def whole_if_possible(count: float) -> float:
    return round(count) if abs(count - round(count)) < 1e-12 * count else float(count)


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


def inference_table(
    values: Floats, errors: Floats, index: pd.Index, alpha: float, probability: bool = False
) -> pd.DataFrame:
    """Of derived quantities, such as effects and contrasts."""
    table, z = wald_table(pd.Series(values, index), errors), normal_quantile(alpha)
    lower, upper = (
        probability_limits(values, errors, z) if probability else (values - z * errors, values + z * errors)
    )
    return table.set_axis(["estimate", "se", "z", "pvalue"], axis=1).assign(lower=lower, upper=upper)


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
        """Call the fitting function again, on the whole table, with some arguments changed.

        Parameters
        ----------
        formula : str, optional
            A full stop stands for the same side of the old formula, as in ``". ~ . + x"``.
        data : table, optional
        **changes
            Other arguments of the fitting function. A full stop in `scale` or `nominal` stands for the old one.
        """
        return self._training("update").call.repeat(formula, data, **changes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, without its training rows, as JSON that `ordinal.load` reads."""
        from ordinal.base.saving import save  # imports this module

        save(self, path)

    @property
    def _chosen(self) -> "Result":
        """The one fit that predicts on this result's behalf."""
        raise TypeError("This is a path of fits. Choose one with select().")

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
    trace: pd.DataFrame | None = None  # set by step

    def __post_init__(self) -> None:
        refuse_shared_names(self._estimates.names)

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
    def _chosen(self) -> "Result":
        return self

    @property
    def _resampled(self) -> pd.Series:
        """What a bootstrap records."""
        return self.params

    @property
    def _n_variances(self) -> int:
        """Parameters whose null value lies on the boundary."""
        return 0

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

    def conf_int(
        self, alpha: float = 0.05, method: str = "wald", *, params: Any = None, progress: bool = True
    ) -> pd.DataFrame:
        """Confidence intervals at level 1 - alpha, by ``"wald"`` or ``"profile"`` likelihood.

        `params` names the parameters wanted; by default all. A profile that never falls far enough
        gives an infinite end.

        Examples
        --------
        >>> fit = clm("rating ~ temp + contact", load_wine())
        >>> fit.conf_int(method="profile").round(3).tail(2)
                        lower  upper
        temp[T.warm]    1.510  3.595
        contact[T.yes]  0.616  2.492
        """
        check_choice("method", method, ("wald", "profile"))
        z, known = normal_quantile(alpha), self._profiled if method == "profile" else self._estimates.names
        names = chosen_names(self._estimates.names if params is None else params, known)
        if method == "profile":
            return profile_intervals(self._curves(names), names, z, progress)
        reach = z * self.bse
        return pd.DataFrame({"lower": self.params - reach, "upper": self.params + reach}).loc[names]

    def profile(
        self, params: Any = None, *, alpha: float = 0.001, points: int = 8, progress: bool = True
    ) -> pd.DataFrame:
        """The profile likelihood of each parameter, at `points` values a side out to level 1 - alpha.

        Returns
        -------
        DataFrame
            `parameter`, `value`, `llf`, and `z`, the signed root of the likelihood ratio statistic.
        """
        check_count("points", points)
        curves = self._curves(chosen_names(params, self._profiled))
        return profile_table(curves, normal_quantile(alpha), points, progress)

    @property
    def _profiled(self) -> list[str]:
        """The parameters that have a profile."""
        return self._estimates.names

    def _curves(self, names: list[str]) -> dict[str, Curve]:
        self._check_likelihood("A profile")
        curves = self._training("A profile").curves(self)
        return {name: curves[name] for name in names if name in curves}

    def _check_likelihood(self, purpose: str) -> None:
        """Stop, or warn, where likelihood ratios do not have their usual distribution."""
        if self._pseudo:
            raise ValueError(
                f"{purpose} needs a likelihood, which sampling weights do not give. Use Wald's method."
            )
        if self._estimates.information is None:
            raise ValueError(f"{purpose} needs a maximum likelihood fit, not a penalised one.")
        if self.cov_type != "nonrobust":
            warn(f"{purpose} rests on the likelihood, so it ignores cov_type={self.cov_type!r}.")

    def wald_test(self, hypothesis: str | Sequence[str]) -> ChiSquareTest:
        """Test linear hypotheses jointly, such as ``"x1 = x2"`` or ``"x1 + 2*x2 = 1, x3 = 0"``.

        A factor's or other term's name alone tests all its coefficients against zero.

        Examples
        --------
        >>> fit = clm("rating ~ temp + contact", load_wine())
        >>> round(fit.wald_test("temp[T.warm] = contact[T.yes]").pvalue, 3)
        0.128
        """
        labels, forms, values = linear_hypotheses(hypothesis, self._estimates.names)
        if used := [name for name in self.aliased if forms[:, self._estimates.names.index(name)].any()]:
            raise ValueError(f"{listing(used)} cannot be tested, being aliased with other columns.")
        forms = forms[:, self._estimates.estimable]
        gradients = forms @ self._estimates.jacobian
        estimates = pd.Series(forms @ self._estimates.values, labels)
        table = wald_table(estimates, self._estimates.delta_errors(gradients), values)
        statistic, df = self._estimates.wald(estimates.to_numpy() - values, gradients)
        return ChiSquareTest("Wald test", statistic, df, {"table": table})

    def _likelihood_header(self) -> dict[str, str]:
        values = {"logLik": self.llf, "AIC": self.aic, "BIC": self.bic, "AICc": self.aicc}
        return {"nobs": f"{self.nobs:.10g}", **{name: f"{value:.2f}" for name, value in values.items()}}

    def _header(self, **leading: str) -> dict[str, str]:
        report = self._report
        return {
            **leading,
            **self._likelihood_header(),
            "niter": f"{report.iterations}({report.halvings})",
            "max.grad": f"{report.gradient:.2e}",
            "cond.H": f"{self.cond_hessian:.1e}",
        }
