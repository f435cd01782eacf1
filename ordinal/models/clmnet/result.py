"""The results of clmnet: the path, and one fit from it."""

from dataclasses import dataclass, replace
from operator import methodcaller
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from ordinal._types import Floats
from ordinal.base.diagnostics import Trouble
from ordinal.base.estimates import Estimates
from ordinal.base.path import Path
from ordinal.base.result import announced
from ordinal.base.selection import Selection
from ordinal.base.summary import Summary
from ordinal.design.given_matrix import MATRIX
from ordinal.design.matrix import Design
from ordinal.messages import chosen_names
from ordinal.models.clm.result import TITLES, OrdinalResult, family_lines
from ordinal.models.clmnet.form import NetDesign, NetForm
from ordinal.storable import storable

if TYPE_CHECKING:
    from ordinal.models.clmnet.model import NetModel


@storable("clmnet fit")
@dataclass(kw_only=True, repr=False, eq=False)
class NetResult(OrdinalResult):
    """One penalised fit. Its estimates are shrunk and selected, so it has no standard errors or p-values."""

    lambda_: float
    alpha: float
    _design: NetDesign  # type: ignore[assignment]

    @property
    def n_params(self) -> int:
        """The thresholds' parameters and the coefficients that are not zero."""
        return self.n_intercepts + int(np.count_nonzero(self._design.slopes))

    @property
    def selected(self) -> list[str]:
        """The coefficients that are not zero."""
        slopes = self.params.iloc[self.n_intercepts :]
        return slopes.index[slopes != 0].tolist()

    @property
    def _parts(self) -> list[slice]:
        k, p = self.n_intercepts, self._design.slopes.shape[1] * self._design.form.parallel
        return [slice(0, k), slice(k, k + p), slice(k + p, None), slice(0, 0)]

    @property
    def _nominal_design(self) -> Design:
        return self._design.form.design if self._design.form.nonparallel else Design([], {})

    def _nominal_forms(self) -> Floats:
        form, count = self._design.form, len(self._nominal_design.names)
        forms = np.zeros((count, len(form.thresholds), len(form.names)))
        for column, own in enumerate(forms):
            own[:, self._parts[2].start + column :: count] = form.family.slope_sign * form.thresholds.dense
        return forms

    def refit(self) -> OrdinalResult:
        """The unpenalised `clm` on the columns that were selected. Its p-values ignore the selection."""
        return announced(self._refit())

    def _refit(self) -> OrdinalResult:
        model = cast("NetModel", self._training("refit"))
        result = model.relaxed(self._design.slopes != 0).fit()
        result.diagnostics.notes.append(
            "The columns were selected on the same data, which the p-values ignore."
        )
        return Selection("the penalty's choice of columns", model, methodcaller("_refit")).marked(result)

    def with_column_names(self, names: list[str]) -> "NetResult":
        """A fit to a matrix, with names for its columns, unless two parameters would then share one."""
        own, model = self._design, cast("NetModel", self.model)
        named = {MATRIX: replace(own.form.design.variables[MATRIX], suffixes=names)}
        design = replace(own.form.design, variables=own.form.design.variables | named)
        form, values = replace(own.form, design=design), self.estimates.values
        if len(set(form.names)) < len(form.names):
            return self
        return replace(
            self,
            model=replace(model, design=design, frame=model.frame.with_values({}, named)),
            estimates=Estimates.penalised(form.names, values, own.parameters(values[: self.n_intercepts])),
            _design=replace(own, form=form),
        )

    def summary(self) -> Summary:  # type: ignore[override]
        family, (thresholds, parallel, others, _) = self._layout.family, self._parts
        header = {"link": family.link.name, "threshold": self._layout.thresholds.structure}
        header |= {"lambda": f"{self.lambda_:.4g}", "alpha": f"{self.alpha:g}", "df": str(self.n_params)}
        table = self.params.to_frame("Estimate")
        tables = {"Coefficients": table.iloc[parallel], "Non-parallel coefficients": table.iloc[others]}
        tables = {title: part[part["Estimate"] != 0] for title, part in tables.items()}
        zeros = len(table) - self.n_params
        notes = [f"{zeros:,} of the coefficients are zero, and not shown."] * bool(zeros)
        notes.append("Penalised estimates have no standard errors. See refit() and bootstrap().")
        return Summary(
            f"Penalised {TITLES[family.name].lower()} model",
            {"formula": self.formula, **family_lines(family)},
            header | self._likelihood_header(),
            tables | {"Threshold coefficients": table.iloc[thresholds]},
            notes + self.diagnostics.footnotes,
        )


@storable("clmnet")
@dataclass(kw_only=True, repr=False, eq=False)
class NetPathResult(Path):
    """`coefs` runs intercepts, parallel terms, then non-parallel terms threshold by threshold."""

    alpha: float
    levels: list[Any]
    _form: NetForm
    _troubles: list[list[Trouble]]  # of each row

    def _at(self, row: int) -> NetResult:
        values, k = self.coefs.iloc[row].to_numpy(), self._form.thresholds.size
        predictors = NetDesign(self._form, values[k:].reshape(len(self._form.prefixes), -1))
        return NetResult(
            formula=self.formula,
            nobs=self.nobs,
            llf=float(self.llf[row]),
            levels=self.levels,
            lambda_=float(self.lambdas[row]),
            alpha=self.alpha,
            diagnostics=replace(self.diagnostics.with_troubles(self._troubles[row]), cautions=[]),
            model=self.model and cast("NetModel", self.model).at(self.alpha, self.lambdas[row]),
            estimates=Estimates.penalised(self._form.names, values, predictors.parameters(values[:k])),
            _llnull=self.llnull,
            _design=predictors,
            _layout=predictors.layout(),
        )

    def trajectories(self, term: str | None) -> pd.DataFrame:
        slopes, design = self.coefs.iloc[:, self._form.thresholds.size :], self._form.design
        if term is not None:
            own = design.term_of_column == design.labels.index(chosen_names(term, design.labels, "term")[0])
            return slopes.loc[:, np.tile(own, len(self._form.prefixes))]
        return slopes.loc[:, slopes.any()]

    def _description(self) -> tuple[str, dict[str, str]]:
        family = self._form.family
        header = {
            "link": family.link.name,
            "threshold": self._form.thresholds.structure,
            "alpha": f"{self.alpha:g}",
        }
        return f"Elastic net path of the {TITLES[family.name].lower()} model", header
