"""An elastic net's data and settings, as a path, at one lambda, and tuned."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from typing_extensions import Self

from ordinal._types import Bools, Floats
from ordinal.base.call import Call
from ordinal.base.diagnostics import Diagnostics, Trouble
from ordinal.base.levels_model import LevelsModel
from ordinal.base.path import Tuned
from ordinal.base.result import Fitted
from ordinal.base.scores import Forecast
from ordinal.base.starts import Start
from ordinal.base.tuning import FoldScores, Tuning, as_kind, cross_validated, fold_scores
from ordinal.design.frame import Frame
from ordinal.design.given_matrix import columns_of
from ordinal.design.matrix import Design
from ordinal.design.memory import check_memory
from ordinal.design.variables import Variable
from ordinal.formula.syntax import Formula, Term, sides, spell
from ordinal.likelihood.families import Family
from ordinal.likelihood.thresholds import Thresholds
from ordinal.messages import listing
from ordinal.models.clm.api import clm
from ordinal.models.clm.model import OrdinalModel
from ordinal.models.clm.result import OrdinalResult
from ordinal.models.clmnet.form import NetForm
from ordinal.models.clmnet.result import NetPathResult, NetResult
from ordinal.models.clmnet.selected_columns import SelectedColumns
from ordinal.solvers.elastic_net import NetPath, NetProblem, Penalty
from ordinal.solvers.lambda_grid import LambdaGrid
from ordinal.threads import single_threaded_blas

_SHARED_WITH_CLM = (
    "family",
    "link",
    "threshold",
    "reverse",
    "sign",
    "weights",
    "weight_type",
    "levels",
    "na_values",
    "subset",
)


@dataclass(frozen=True, kw_only=True)
class NetModel(LevelsModel[OrdinalResult]):
    family: Family
    threshold: str | ArrayLike
    penalty: Penalty
    alphas: list[float]
    grid: LambdaGrid
    tol: float
    max_iter: int

    @property
    def form(self) -> NetForm:
        thresholds = Thresholds.of(self.threshold, self.levels, self.family.reverse)
        return NetForm(self.design, self.family, thresholds, self.penalty.parallel, self.penalty.nonparallel)

    def fittable(self) -> Self:
        """Without the levels that these rows lack, if the thresholds are flexible."""
        if self.form.thresholds.matrix is not None or (model := self.without_unobserved_levels()) is self:
            return self
        observed = np.isin(np.arange(len(self.levels)), self.response)[:: -1 if self.family.reverse else 1]
        steps = np.flatnonzero(observed)[:-1] + self.penalty.parallel
        kept = [0] * self.penalty.parallel + steps.tolist() * self.penalty.nonparallel
        penalty = replace(
            self.penalty, factors=self.penalty.factors[kept], positive=self.penalty.positive[kept]
        )
        return replace(model, penalty=penalty)

    def problem(self) -> NetProblem:
        thresholds, n = self.form.thresholds, len(self.frame)
        directions, p = self.penalty.factors.shape
        numbers = directions * (n + p) * (thresholds.size + 12)
        check_memory(numbers, f"A path with {len(self.levels):,} levels and {n:,} rows", "Merge levels.")
        arrays = (
            columns_of(self.design, self.frame),
            self.response,
            self.weights,
            self.design.offset(self.frame),
        )
        return NetProblem(*arrays, self.family, thresholds, self.penalty, self.tol, self.max_iter)

    @single_threaded_blas()
    def paths(self) -> list[NetPathResult]:
        model = self.fittable()
        problem = model.problem()
        return [model.path_result(problem.path(alpha, self.grid), alpha) for alpha in self.alphas]

    def fit(self, start: Start = None) -> Fitted:
        return self.paths()[0]

    def path_result(self, path: NetPath, alpha: float) -> NetPathResult:
        remedy = 'Use family="sratio" or "acat", whose thresholds cannot cross, or keep the terms parallel.'
        if not len(path.lambdas):
            raise ValueError(f"The thresholds cross already at lambda = {path.ended:.4g}. {remedy}")
        form, diagnostics = self.form, Diagnostics(notes=list(self.frame.notes))
        if path.ended is not None:
            diagnostics.cautions.append(
                f"The path ends before lambda = {path.ended:.4g}, where the thresholds cross and some "
                f"probabilities would be negative. {remedy}"
            )
        failed = listing(path.lambdas[~path.converged].round(8), 4)
        failure = Trouble("convergence", f"The fit did not converge at lambda = {failed}.", "Raise max_iter.")
        always = self._separation(self.penalty.factors == 0, path.slopes[0])
        at_zero = (
            self._separation(self.penalty.factors >= 0, path.slopes[-1]) if path.lambdas[-1] == 0 else []
        )
        troubles = [
            always + at_zero * (value == 0) + [failure] * (not done)
            for value, done in zip(path.lambdas.tolist(), path.converged.tolist(), strict=True)
        ]
        diagnostics = diagnostics.with_troubles(itertools.chain(always, at_zero, *troubles))
        slopes = path.slopes.reshape(len(path.lambdas), -1)
        return NetPathResult(
            formula=self.call.formula,
            nobs=self.nobs,
            lambdas=path.lambdas,
            coefs=pd.DataFrame(np.hstack([path.intercepts, slopes]), columns=form.names),
            llf=path.llf,
            df=form.thresholds.size + np.count_nonzero(slopes, axis=1),
            llnull=path.llnull,
            alpha=alpha,
            levels=self.levels,
            diagnostics=diagnostics,
            model=as_kind(NetModel, self, alphas=[alpha]),
            _form=form,
            _troubles=troubles,
        )

    def _separation(self, unpenalised: Bools, slopes: Floats) -> list[Trouble]:
        """Coefficients without a penalty can run off to infinity, as in clm."""
        if not (free := unpenalised & (slopes != 0)).any():
            return []
        if free.any(axis=0).sum() >= len(self.frame):
            cause = "There are as many unpenalised columns as rows, so the data are separated."
            return [Trouble("separation", cause, "Penalise them.")]
        try:
            troubles = self.relaxed(free).fit().diagnostics.troubles
        except ValueError:  # too large for Newton's method
            return []
        return [Trouble(t.kind, f"Without a penalty: {t.cause}") for t in troubles if t.kind == "separation"]

    def relaxed(self, chosen: Bools) -> OrdinalModel:
        """The clm on the chosen directions x columns. A column with any non-parallel effect is nominal."""
        nominal = np.any(chosen[int(self.penalty.parallel) :], axis=0)
        location = chosen[0] & self.penalty.parallel & ~(nominal & (self.form.thresholds.shift is not None))
        design = SelectedColumns.among(self.design, location, self.design.offsets)
        return self._plain(self.frame, design, SelectedColumns.among(self.design, nominal, []))

    def _plain(self, frame: Frame, design: Design, nominal: Design) -> OrdinalModel:
        options = {name: value for name, value in self.call.options.items() if name in _SHARED_WITH_CLM}
        options["nominal"] = spell(None, nominal.terms) if nominal.terms else None
        formula = spell(sides(self.call.formula)[0], design.terms, design.offsets)
        widths = dict(zip(self.design.terms, self.design.widths, strict=True))
        partial = [
            name
            for part in (design, nominal)
            for name, term, width in zip(part.labels, part.terms, part.widths, strict=True)
            if width < widths.get(term, 0)
        ]
        caveat = (
            f"update fits whole terms, so it restores the columns of {listing(partial)} that the penalty "
            "removed. add1 and drop1 leave them out."
        )
        return OrdinalModel(
            call=Call(clm, formula, self.call.table, options, caveat * bool(partial)),
            frame=frame,
            design=design,
            nominal=nominal,
            scale=Design([], {}),
            levels=self.levels,
            family=self.family,
            threshold=self.threshold,
            covariance=self.covariance,
        )

    def at(self, alpha: float, value: float) -> "NetPoint":
        return as_kind(NetPoint, self, alphas=[alpha], grid=LambdaGrid([value]))

    def probabilities(self, result: OrdinalResult) -> Floats:
        return result.predictor().probabilities(self.frame)

    def scored_on(self, test: "NetModel", grids: list[Floats]) -> FoldScores:
        model = self.fittable()
        problem, form, seen = (
            model.problem(),
            model.form,
            np.array([level in model.levels for level in self.levels]),
        )
        forecasts, converged = [], True
        for alpha, lambdas in zip(self.alphas, grids, strict=True):
            path = problem.path(alpha, LambdaGrid(lambdas))
            probabilities = np.zeros((len(path.lambdas), len(test.frame), len(seen)))
            probabilities[:, :, seen] = form.probabilities(test.frame, path.intercepts, path.slopes)
            forecasts.append(Forecast(probabilities, test.response, test.weights, self.levels))
            converged &= bool(path.converged.all())
        return fold_scores(forecasts, list(map(len, grids)), seen, converged)


@dataclass(frozen=True, kw_only=True)
class NetPoint(NetModel):
    """At one lambda."""

    def fit(self, start: Start = None) -> NetResult:
        return self.paths()[0].select(0)

    def parameters_within(self, result: OrdinalResult, variables: set[str]) -> int:
        slopes = result.estimates.values[result.n_intercepts :].reshape(-1, len(self.design.names))
        return int(np.count_nonzero(slopes[:, self.design.columns_within(variables)]))

    def unpenalised(self, result: OrdinalResult) -> OrdinalModel:
        """With the fit's linear predictors as covariates, whose slopes undo the shrinkage."""
        rows = result.predictor().rows(self.frame)
        values = {f"predictor.{k}": column for k, column in enumerate(rows.location + rows.nominal)}
        frame = self.frame.with_values(values, {name: Variable(name) for name in values})
        terms: list[Term] = [(name,) for name in values]
        location = Formula(None, terms[: len(rows.location)], self.design.offsets)
        return self._plain(
            frame, Design.of(location, frame), Design.of(Formula(None, terms[len(rows.location) :]), frame)
        )


@dataclass(frozen=True, kw_only=True)
class TunedNet(NetModel):
    tuning: Tuning

    def fit(self, start: Start = None) -> Tuned:
        paths = self.paths()
        tables = [
            pd.DataFrame({"alpha": path.alpha, "lambda": path.lambdas, "df": path.df}) for path in paths
        ]
        model = replace(self, tuning=self.tuning.for_refits())
        return cross_validated(model, paths, pd.concat(tables, ignore_index=True), self.tuning)
