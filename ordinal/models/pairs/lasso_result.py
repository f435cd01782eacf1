"""The results of btllasso and ranking_lasso: the path, and one fit from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from operator import methodcaller
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from ordinal._types import Floats, Ints, Seed
from ordinal.base.criteria import information_criteria
from ordinal.base.diagnostics import Trouble
from ordinal.base.estimates import Estimates
from ordinal.base.path import Path, Tuned, remembering_choice
from ordinal.base.result import announced
from ordinal.base.selection import Selection
from ordinal.base.summary import Summary
from ordinal.messages import chosen_names
from ordinal.models.pairs.design import Effect
from ordinal.models.pairs.form import PairForm
from ordinal.models.pairs.result import PairResult
from ordinal.storable import storable

if TYPE_CHECKING:
    from ordinal.models.pairs.lasso_model import FusionModel


@storable("btllasso fit")
@dataclass(kw_only=True, repr=False, eq=False)
class FusionResult(PairResult):
    """One penalised fit. Its estimates are shrunk and fused, so it has no standard errors or p-values."""

    lambda_: float
    _df: int
    _criteria: dict[str, float]
    _labels: Ints
    _penalty: dict[str, str]

    @property
    def n_params(self) -> int:
        """The degrees of freedom, as on the path."""
        return self._df

    @property
    def df_model(self) -> int:
        free = len(np.unique(self._labels[self._labels >= 0])) - self.n_intercepts
        return free - sum(
            self._labels[self.n_intercepts + g.columns].max() >= 0 for g in self._form.design.gauges
        )

    def _criterion(self, name: str) -> float:
        return self._criteria[name]

    def _groups(self, effect: Effect) -> list[list[Any]]:
        labels, values = (
            array[self.n_intercepts :][effect.place] for array in (self._labels, self.estimates.coefficients)
        )
        groups: dict[int, list[Any]] = {}
        for k in np.argsort(-values, kind="stable"):
            groups.setdefault(labels[k], []).append(self._form.design.objects[k])
        return list(groups.values())

    @property
    def clusters(self) -> dict[str, list[list[Any]]]:
        """For each per-object effect, the objects that share exactly one value, from the highest value down."""
        effects = [effect for effect in self._form.design.effects if effect.kind != "global"]
        return {"intercepts" if e.term == "intercepts" else e.name: self._groups(e) for e in effects}

    @property
    def n_groups(self) -> int:
        """The number of different abilities."""
        return int(self.abilities.nunique())

    def ranking(
        self, alpha: float = 0.05, *, at: Mapping[str, Any] | None = None, **options: Any
    ) -> pd.DataFrame:
        """The objects from best to worst, with `rank`, `ability`, and the `group` that shares it."""
        table = super().ranking(alpha, at=at, **options)
        return table.assign(group=table["rank"].rank(method="dense").astype(int))

    def refit(self) -> PairResult:
        """Maximum likelihood with the same groups and zeros: the hybrid fit. Its errors ignore the selection."""
        return announced(self._refit())

    def _refit(self) -> PairResult:
        model = cast("FusionModel", self._training("refit"))
        result = model.refitted(self._labels)
        result.diagnostics.notes.append(
            "The groups were found on the same data, which the standard errors ignore."
        )
        return Selection("the lasso's grouping", model, methodcaller("_refit")).marked(result)

    def summary(self) -> Summary:
        values, tables = self.params.to_frame("Estimate"), {}
        own, shared = values.iloc[self.n_intercepts :], []
        for effect in self._form.design.effects:
            if effect.kind == "global":
                shared.append(effect.place.start)
                continue
            groups = self._groups(effect)
            estimates = own.iloc[effect.place].set_axis(self._form.index).loc[[group[0] for group in groups]]
            labels = ["all" if len(groups) == 1 else _members(group) for group in groups]
            tables["Abilities" if effect.term == "intercepts" else effect.name] = estimates.set_axis(labels)
        tables |= {
            "Global effects": own.iloc[shared],
            "Threshold coefficients": values.iloc[: self.n_intercepts],
        }
        header = {"link": self._form.family.link.name, "lambda": f"{self.lambda_:.4g}", "df": str(self._df)}
        notes = ["Penalised estimates have no standard errors. See refit() and bootstrap()."]
        return Summary(
            "Penalised Bradley-Terry model",
            self._lines() | {"penalty": _spelled(self._penalty)},
            header | self._likelihood_header(),
            tables,
            notes + self.diagnostics.footnotes,
        )


def _members(group: list[Any]) -> str:
    return ", ".join(map(str, group[:5])) + (f" and {len(group) - 5} more" if len(group) > 5 else "")


def _spelled(penalty: dict[str, str]) -> str:
    return ", ".join(f"{term}: {rule}" for term, rule in penalty.items())


@storable("btllasso")
@dataclass(kw_only=True, repr=False, eq=False)
class FusionPath(Path):
    """`coefs` has the columns of btl's `params`. `df` counts the distinct free values, thresholds included."""

    levels: list[Any]
    penalty: dict[str, str]
    _form: PairForm
    _labels: Ints
    _spreads: Floats
    _troubles: list[list[Trouble]]  # of each row

    def _at(self, row: int, choice: str | int = 0) -> FusionResult:
        values, troubles = self.coefs.iloc[row].to_numpy(), self._troubles[row]
        return FusionResult(
            formula=self.formula,
            nobs=self.nobs,
            llf=float(self.llf[row]),
            levels=self.levels,
            method="lasso",
            lambda_=float(self.lambdas[row]),
            diagnostics=self.diagnostics.with_troubles(troubles),
            model=self.model and cast("FusionModel", self.model).at(self.lambdas[row], choice),
            estimates=Estimates.penalised(self._form.names, values, values),
            _llnull=self.llnull,
            _form=self._form,
            _df=int(self.df[row]),
            _criteria={name: float(column[row]) for name, column in self._criteria().items()},
            _labels=self._labels[row],
            _penalty=self.penalty,
        )

    def _values(self, effect: Effect) -> Floats:
        return self.coefs.to_numpy()[:, self._form.thresholds.size :][:, effect.place]

    def trajectories(self, term: str | None) -> pd.DataFrame:
        terms = chosen_names(term, self.penalty, "term")
        if term is None:
            terms = [name for name in terms if self.penalty[name] != "none"]
            terms = [name for name in terms if name != "order"] or terms
        effects = [effect for effect in self._form.design.effects if effect.term in terms]
        if len(effects) == 1 and effects[0].kind != "global":
            return pd.DataFrame(self._values(effects[0]), columns=self._form.index).rename_axis(
                columns=terms[0]
            )
        slopes = self.coefs.iloc[:, self._form.thresholds.size :]
        return slopes.iloc[:, np.r_[tuple(effect.place for effect in effects)]]

    def sizes(self, measure: str = "l2") -> pd.DataFrame:
        """How large each term is along the path, on standardised covariates.

        `measure` is ``"l2"``, the norm of its coefficients, or ``"penalty"``, the unweighted sum of the absolute
        values and differences that its penalty holds.
        """
        chosen_names(measure, ("l2", "penalty"), "measure")
        totals = {term: np.zeros(len(self.lambdas)) for term in self.penalty}
        for effect in self._form.design.effects:
            values = self._values(effect) * (1 if effect.column is None else self._spreads[effect.column])
            rule, count = self.penalty[effect.term], values.shape[1]
            differences = np.sort(values) @ (2 * np.arange(count) - count + 1) * (rule in ("fuse", "both"))
            absolute = np.abs(values).sum(axis=1) * (rule in ("select", "both"))
            totals[effect.term] += (values**2).sum(axis=1) if measure == "l2" else differences + absolute
        table = pd.DataFrame(totals)
        return (
            table**0.5
            if measure == "l2"
            else table[[t for t, rule in self.penalty.items() if rule != "none"]]
        )

    def cross_validate(
        self,
        folds: Any = 10,
        criterion: str = "rps",
        *,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> Tuned:
        """Score these lambdas on held-out comparisons. The arguments are as in `cv_btllasso`."""
        model = cast("FusionModel", self._training("cross_validate"))
        return announced(
            model.cross_validated(self, model.tuning_of(folds, criterion, seed, n_jobs, progress))
        )

    def _description(self) -> tuple[str, dict[str, str]]:
        return "Fusion path of the Bradley-Terry model", {"link": self._form.family.link.name}


@storable("ranking lasso")
@dataclass(kw_only=True, repr=False, eq=False)
class RankingPath(FusionPath):
    """`df` is the number of groups. The criteria use `refit_llf`, the likelihood of the groups without penalty."""

    refit_llf: Floats

    @property
    def n_groups(self) -> Floats:
        return self.df

    def _criteria(self) -> dict[str, Floats]:
        return information_criteria(self.refit_llf, self.df, self.nobs)

    def select(self, choice: str | int = "bic") -> FusionResult:
        """The best fit by ``"aic"``, ``"bic"``, ``"aicc"`` or ``"cv"``, or the one in a given row.

        ``"cv"`` is short for ``cross_validate(criterion="deviance", seed=0).best``.
        """
        if isinstance(choice, str) and choice == "cv":
            return self.cross_validate(criterion="deviance", seed=0).best
        return remembering_choice(self._at(self._row(choice), choice), self, choice)

    def _description(self) -> tuple[str, dict[str, str]]:
        return "Ranking lasso path", super()._description()[1]
