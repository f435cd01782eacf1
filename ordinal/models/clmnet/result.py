"""The results of clmnet: the path, and one fit from it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats
from ordinal.base.estimates import Estimates
from ordinal.base.path import Path
from ordinal.base.summary import Summary
from ordinal.design.frame import Frame
from ordinal.design.given_matrix import linear_predictors
from ordinal.design.matrix import Design
from ordinal.design.variables import Variable
from ordinal.likelihood.conditioning import Basis
from ordinal.likelihood.families import Family
from ordinal.likelihood.layout import Layout
from ordinal.likelihood.rows import Rows
from ordinal.likelihood.thresholds import Thresholds
from ordinal.messages import chosen_names
from ordinal.models.clm.result import TITLES, OrdinalResult, family_lines
from ordinal.storable import storable


@storable("net form")
@dataclass(frozen=True)
class NetForm:
    """What turns a row of `coefs` into predictions."""

    design: Design
    family: Family
    thresholds: Thresholds
    parallel: bool
    nonparallel: bool

    @property
    def prefixes(self) -> list[str]:
        """Of the coefficients' names, for each direction."""
        return [""] * self.parallel + [f"{name}." for name in self.thresholds.names] * self.nonparallel

    @property
    def names(self) -> list[str]:
        return self.thresholds.names + [
            prefix + name for prefix in self.prefixes for name in self.design.names
        ]

    def probabilities(self, frame: Frame, intercepts: Floats, slopes: Floats) -> Floats:
        """Fits x rows x levels, from each fit's intercepts and directions x columns of slopes."""
        (fits, directions, p), m, offset = slopes.shape, len(self.thresholds), self.design.offset(frame)
        vectors = np.vstack(
            [np.ones((int(self.parallel), m)), self.thresholds.dense.T[: directions - self.parallel]]
        )
        eta = linear_predictors(self.design, frame, slopes.reshape(fits * directions, p))
        shift = eta.reshape(len(frame), fits, directions) @ vectors + (
            0 if offset is None else offset[:, None, None]
        )
        u = intercepts @ self.thresholds.dense.T + self.family.slope_sign * shift
        return self.family.probabilities(u.transpose(1, 0, 2).reshape(-1, m)).reshape(fits, len(frame), m + 1)


@storable("net predictors")
@dataclass(frozen=True)
class NetPredictors:
    """Stands in for an OrdinalDesign. Its columns are the fit's linear predictors, however wide the design."""

    form: NetForm
    slopes: Floats

    @property
    def variables(self) -> dict[str, Variable]:
        return self.form.design.variables

    def rows(self, frame: Frame) -> Rows:
        eta = list(linear_predictors(self.form.design, frame, self.slopes).T)
        y, first = frame.extras.get("response", np.zeros(len(frame), dtype=np.int32)), int(self.form.parallel)
        return Rows(y, eta[:first], eta[first:], offset=self.form.design.offset(frame))

    def layout(self) -> Layout:
        first = int(self.form.parallel)
        bases = Basis.identity(len(self.slopes) - first), Basis.identity(first), Basis.identity(0)
        return Layout(self.form.family, self.form.thresholds, *bases)

    def parameters(self, intercepts: Floats) -> Floats:
        """In the layout: each linear predictor enters with a coefficient of one."""
        nominal = self.form.family.slope_sign * np.eye(len(intercepts) * self.form.nonparallel)
        return np.r_[intercepts, nominal.ravel(), np.ones(int(self.form.parallel))]


@storable("clmnet fit")
@dataclass(kw_only=True, repr=False, eq=False)
class NetResult(OrdinalResult):
    """One penalised fit. Its estimates are shrunk and selected, so it has no standard errors or p-values."""

    lambda_: float
    alpha: float
    _design: Any

    @property
    def n_params(self) -> int:
        """The thresholds' parameters and the coefficients that are not zero."""
        return self._n_intercepts + int(np.count_nonzero(self._design.slopes))

    @property
    def selected(self) -> list[str]:
        """The coefficients that are not zero."""
        slopes = self.params.iloc[self._n_intercepts :]
        return slopes.index[slopes != 0].tolist()

    @property
    def _parts(self) -> list[slice]:
        k, p = self._n_intercepts, self._design.slopes.shape[1] * self._design.form.parallel
        return [slice(0, k), slice(k, k + p), slice(k + p, None), slice(0, 0)]

    def _linear(self, rows: Rows) -> Floats:
        return np.zeros(len(rows)) + sum(rows.location) + (0 if rows.offset is None else rows.offset)

    def _parameters_within(self, variables: set[str]) -> int:
        design = self._design.form.design
        within = [set(design.terms[k]) <= variables for k in design.term_of_column]
        return int(np.count_nonzero(self._design.slopes[:, within]))

    def refit(self) -> OrdinalResult:
        """The unpenalised `clm` on the columns that were selected. Its p-values ignore the selection."""
        result = self._training("refit").relaxed(self._design.slopes != 0).fit()
        result._report.notes.append("The columns were selected on the same data, which the p-values ignore.")
        result._report.warn()
        return result

    def summary(self) -> Summary:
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
            notes + self._report.footnotes,
        )


@storable("clmnet")
@dataclass(kw_only=True, repr=False, eq=False)
class NetPathResult(Path):
    """`coefs` runs intercepts, parallel terms, then non-parallel terms threshold by threshold."""

    alpha: float
    levels: list[Any]
    _form: NetForm
    _troubles: list[list[str]]  # of each row

    def _at(self, row: int) -> NetResult:
        values, k = self.coefs.iloc[row].to_numpy(), self._form.thresholds.size
        predictors = NetPredictors(self._form, values[k:].reshape(len(self._form.prefixes), -1))
        estimable, troubles = np.ones(len(values), dtype=bool), self._troubles[row]
        return NetResult(
            formula=self.formula,
            nobs=self.nobs,
            llf=float(self.llf[row]),
            levels=self.levels,
            lambda_=float(self.lambdas[row]),
            alpha=self.alpha,
            _report=replace(
                self._report, converged=not troubles, troubles=troubles, cautions=[], separated=False
            ),
            _model=self._model and self._model.at(self.alpha, self.lambdas[row]),
            _estimates=Estimates(
                self._form.names, estimable, values, predictors.parameters(values[:k]), None, None
            ),
            _llnull=self.llnull,
            _design=predictors,
            _layout=predictors.layout(),
        )

    def _trajectories(self, term: str | None) -> pd.DataFrame:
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
