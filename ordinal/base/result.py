"""What all results have in common."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
from typing_extensions import Self

from ordinal._types import Bools, Floats, Names
from ordinal.base.criteria import information_criteria
from ordinal.base.diagnostics import Diagnostics
from ordinal.base.equations import linear_hypotheses
from ordinal.base.estimates import Estimates
from ordinal.base.hypotheses import ChiSquareTest
from ordinal.base.intervals import Estimated, normal_quantile
from ordinal.base.profiles import profile_intervals, profile_table
from ordinal.base.quantities import Linearised, Quantities
from ordinal.base.saving import Saveable
from ordinal.base.summary import Summarised
from ordinal.base.table_entry import Tabled, TableEntry
from ordinal.formula.syntax import sides
from ordinal.messages import check_choice, check_count, chosen_names, listing
from ordinal.solvers.profile import Curve
from ordinal.storable import NOT_SAVED

if TYPE_CHECKING:
    from ordinal.base.model import Model


def refuse_shared_names(names: list[str]) -> None:
    if len(set(names)) < len(names):
        shared = [name for name, count in Counter(names).items() if count > 1]
        raise ValueError(
            f"Two parameters would have the name {listing(shared)}. Rename the column, or write I({shared[0]})."
        )


@dataclass(kw_only=True, repr=False, eq=False)
class Fitted(Summarised, Saveable):
    """Anything that a fitting function returns. `model` holds the training rows, so a loaded fit has none."""

    formula: str
    nobs: float
    diagnostics: Diagnostics
    model: "Model | None" = field(default=None, metadata=NOT_SAVED)

    @property
    def converged(self) -> bool:
        return self.diagnostics.converged

    def _training(self, purpose: str) -> "Model":
        return training_model(self, purpose)

    def update(self, formula: str | None = None, data: Any = None, **changes: Any) -> Self:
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


@dataclass(kw_only=True, repr=False, eq=False)
class Result(Fitted, Tabled):
    """One fitted model, with the attributes that statsmodels' results have.

    Analyses and plots reach it through `model`, `estimates`, `diagnostics`, `members`, `derive` and `predictor`.
    """

    llf: float
    estimates: Estimates
    _llnull: float | None = None
    trace: pd.DataFrame | None = None  # set by step

    def __post_init__(self) -> None:
        refuse_shared_names(self.estimates.names)

    def derive(self, compute: Callable[[Self], Linearised]) -> Quantities:
        """Numbers that are a function of the fit, with their uncertainty."""
        return Quantities(*compute(self), self.estimates)

    @property
    def members(self) -> Sequence[Self]:
        """The fits to single tables that this one stands for: itself, unless it is pooled."""
        return [self]

    def _combined(self, parts: list[Estimated]) -> Estimated:
        """From what each member estimates."""
        return parts[0]

    @property
    def cov_type(self) -> str:
        return self.estimates.cov_type

    @property
    def n_params(self) -> int:
        """The number of free parameters, thresholds included."""
        return len(self.estimates.x)

    @property
    def n_intercepts(self) -> int:
        return 0

    @property
    def df_model(self) -> int:
        """The number of free parameters beyond thresholds or intercept."""
        return self.n_params - self.n_intercepts

    @property
    def df_resid(self) -> float:
        return self.nobs - self.n_params

    @property
    def df_design(self) -> float:
        """The degrees of freedom of a survey's design; infinite without one."""
        return self.members[0].estimates.df

    def _labelled(self, values: Floats) -> pd.Series:
        return pd.Series(self.estimates.spread(values), index=self._index)

    @property
    def _index(self) -> pd.Index:
        """A view, so that whoever renames one table's index renames no other's."""
        return _index_of(tuple(self.estimates.names)).view()

    @property
    def params(self) -> pd.Series:
        """The estimates; NaN for an aliased column."""
        return self._labelled(self.estimates.values)

    @property
    def bse(self) -> pd.Series:
        return self._labelled(self.estimates.errors)

    @property
    def _null_values(self) -> Floats | float:
        return 0.0

    @property
    def _estimated(self) -> Estimated:
        return Estimated(self.params.to_numpy(), self.bse.to_numpy(), self.estimates.df)

    def _table(self) -> pd.DataFrame:
        return self._estimated.tests(self._index, self._null_values)

    @property
    def tvalues(self) -> pd.Series:
        return self._table().iloc[:, 2].rename(None)

    @property
    def pvalues(self) -> pd.Series:
        return self._table().iloc[:, 3].rename(None)

    @property
    def aliased(self) -> list[str]:
        """The parameters that the data cannot tell from the others."""
        return self.estimates.aliased_names

    def cov_params(self) -> pd.DataFrame:
        estimable = self.estimates.estimable
        full = np.full((len(estimable), len(estimable)), np.nan)
        full[np.ix_(estimable, estimable)] = self.estimates.covariance
        return pd.DataFrame(full, self._index, self._index)

    @property
    def cond_hessian(self) -> float:
        """The ratio of the Hessian's extreme eigenvalues, on the scale of `params`."""
        return self.estimates.condition

    def _criterion(self, name: str) -> float:
        if self.cov_type in ("survey", "pooled"):
            self.estimates.check_likelihood(name.upper())
        if self.estimates.objective == "pseudo-likelihood":
            return np.nan
        return float(information_criteria(self.llf, self.n_params, self.nobs)[name])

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
        self, alpha: float = 0.05, method: str = "wald", *, params: Names | None = None, progress: bool = True
    ) -> pd.DataFrame:
        """Confidence intervals at level 1 - alpha, by ``"wald"`` or ``"profile"`` likelihood.

        `params` names the parameters wanted; by default all. A profile that never falls far enough
        gives an infinite end. A fit by Firth's method profiles its penalised likelihood.

        Examples
        --------
        >>> fit = clm("rating ~ temp + contact", load_wine())
        >>> fit.conf_int(method="profile").round(3).tail(2)
                        lower  upper
        temp[T.warm]    1.510  3.595
        contact[T.yes]  0.616  2.492
        """
        check_choice("method", method, ("wald", "profile"))
        known = self._profiled if method == "profile" else self.estimates.names
        names = chosen_names(self.estimates.names if params is None else params, known)
        if method == "profile":
            return profile_intervals(self._curves(names), names, normal_quantile(alpha), progress)
        lower, upper = self._estimated.limits(alpha)
        return pd.DataFrame({"lower": lower, "upper": upper}, self._index).loc[names]

    def _intervals(self, forms: pd.DataFrame, alpha: float, method: str) -> pd.DataFrame:
        """`estimate`, `lower` and `upper` of linear forms in the parameters; NaN where they need an aliased one."""
        check_choice("method", method, ("wald", "profile"))
        known = forms[~forms[self.aliased].any(axis=1)][self.estimates.estimable_names]
        found = linear_forms(self, known.to_numpy()).each()
        if method == "wald":
            limits = pd.DataFrame(
                dict(zip(("lower", "upper"), found.limits(alpha), strict=True)), known.index
            )
        else:
            own = self._curves(list(known.columns[known.any()]))
            sums = {
                label: [(weight, own[name]) for name, weight in row[row != 0].items()]
                for label, row in known.iterrows()
            }
            curves = {label: Curve.of_sum(parts) for label, parts in sums.items() if parts}
            limits = profile_intervals(curves, list(known.index), normal_quantile(alpha), True)
        return (
            pd.Series(found.values, known.index, name="estimate").to_frame().join(limits).reindex(forms.index)
        )

    @property
    def _term_parameters(self) -> dict[str, list[int]]:
        """Those of the terms whose parameters are not named after them."""
        return {}

    def profile(
        self, params: Names | None = None, *, alpha: float = 0.001, points: int = 8, progress: bool = True
    ) -> pd.DataFrame:
        """The profile likelihood of each parameter, at `points` values a side out to level 1 - alpha.

        Returns
        -------
        DataFrame
            `parameter`, `value`, `llf`, and `z`, the signed root of the likelihood ratio statistic.
            For a fit by Firth's method both include the penalty, and `llf` is only known up to a constant.
        """
        check_count("points", points)
        curves = self._curves(chosen_names(params, self._profiled))
        return profile_table(curves, normal_quantile(alpha), points, progress)

    @property
    def _profiled(self) -> list[str]:
        """The parameters that have a profile."""
        return self.estimates.names

    def _curves(self, names: list[str]) -> dict[str, Curve]:
        model, estimates = self._training("A profile"), self.estimates
        if model.profiles_penalty:
            estimates = replace(estimates, objective="likelihood")
        estimates.check_likelihood("A profile")
        return model.curves(self, names)

    def wald_test(self, hypothesis: str | Sequence[str]) -> ChiSquareTest:
        """Test linear hypotheses jointly, such as ``"x1 = x2"`` or ``"x1 + 2*x2 = 1, x3 = 0"``.

        A factor's or other term's name alone tests all its coefficients against zero.

        Examples
        --------
        >>> fit = clm("rating ~ temp + contact", load_wine())
        >>> round(fit.wald_test("temp[T.warm] = contact[T.yes]").pvalue, 3)
        0.128
        """
        labels, forms, values = linear_hypotheses(hypothesis, self.estimates.names, self._term_parameters)
        if used := [name for name in self.aliased if forms[:, self.estimates.names.index(name)].any()]:
            raise ValueError(f"{listing(used)} cannot be tested, being aliased with other columns.")
        self.estimates.check_errors()
        tested = linear_forms(self, forms[:, self.estimates.estimable])
        table = tested.each().tests(pd.Index(labels), values)
        test = tested.joint_test(values)
        singular = f"The covariance is too ill determined to test {test.df} hypotheses at once."
        found = ChiSquareTest.of(
            "Wald test", test, {"table": table}, [singular] * bool(np.isnan(test.statistic))
        )
        return replace(
            found, notes=_interaction_notes(self.estimates.names, np.abs(forms).sum(axis=0) > 0)
        ).warned()

    @property
    def endog_names(self) -> str:
        """The response, under statsmodels' name for it."""
        return str(sides(self.formula)[0])

    def for_table(self, *, latex: bool = False, thresholds: bool = True) -> TableEntry:
        """This fit as a column of ``maketables.ETable``, with its own statistics and the thresholds last.

        Give `latex` for LaTeX output: maketables does not escape the labels.
        """
        table = self._table().join(self.conf_int())
        slopes, intercepts = table.iloc[self.n_intercepts :], table.iloc[: self.n_intercepts * thresholds]
        return self._as_entry(pd.concat([slopes, intercepts]), latex)

    def _as_entry(self, table: pd.DataFrame, latex: bool) -> TableEntry:
        entry = TableEntry.of(table, self.endog_names, self.cov_type, self._table_statistics())
        return entry.for_latex() if latex else entry

    def _table_entry(self) -> TableEntry:
        return self.for_table()

    def _table_statistics(self) -> dict[str, float | str]:
        statistics: dict[str, float | str] = {"N": self.nobs}
        if np.isfinite(self.df_design):
            statistics["df_design"] = self.df_design
        if len(self.members) > 1:
            statistics["imputations"] = len(self.members)
        if self.estimates.objective == "likelihood":
            statistics |= {"ll": self.llf, "aic": self.aic, "bic": self.bic}
        return statistics

    def _likelihood_header(self) -> dict[str, str]:
        if self.cov_type == "survey":
            return {"nobs": f"{self.nobs:.10g}", "df": f"{self.estimates.df:g}"}
        values = {"logLik": self.llf, "AIC": self.aic, "BIC": self.bic, "AICc": self.aicc}
        return {"nobs": f"{self.nobs:.10g}", **{name: f"{value:.2f}" for name, value in values.items()}}

    def _header(self, **leading: str) -> dict[str, str]:
        diagnostics = self.diagnostics
        return {
            **leading,
            **self._likelihood_header(),
            "niter": f"{diagnostics.iterations}({diagnostics.halvings})",
            "max.grad": f"{diagnostics.gradient:.2e}",
            "cond.H": f"{self.cond_hessian:.1e}",
        }


@lru_cache(maxsize=16)
def _index_of(names: tuple[str, ...]) -> pd.Index:
    """Kept, as an index of text costs a tenth of a small fit."""
    return pd.Index(list(names))


def _interaction_notes(names: list[str], tested: Bools) -> list[str]:
    parts = {name: set(name.split(":")) for name in names}
    own = [name for name, used in zip(names, tested, strict=True) if used]
    beyond = [
        name for name in names if ":" in name and name not in own and any(parts[k] < parts[name] for k in own)
    ]
    note = f"Beside {listing(beyond, 3)}, this is a test where the other variables are at zero or their first level."
    return [note] * bool(beyond)


F = TypeVar("F", bound=Fitted)


def announced(fit: F) -> F:
    """For a public function to return: warns of what went wrong."""
    fit.diagnostics.warn()
    return fit


def training_model(fit: Fitted, purpose: str) -> "Model":
    if isinstance(fit, Result) and len(fit.members) > 1:
        raise ValueError(
            f"{purpose} works on one table, not on pooled fits. Apply it to each of the fit's members."
        )
    if fit.model is None:
        raise ValueError(
            f"{purpose} needs the training rows, which a loaded model or a fit on Dask does not hold. "
            "Fit the model again on a table in memory."
        )
    return fit.model


def linear_forms(fit: Result, forms: Floats) -> Quantities:
    """Of the estimable parameters."""

    def compute(own: Result) -> Linearised:
        return (
            forms @ own.estimates.values,
            forms @ own.estimates.jacobian if own.estimates.has_errors else None,
        )

    return fit.derive(compute)
