"""Paired comparisons under L1 penalties on the effects and their differences."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from typing_extensions import Self

from ordinal._types import Floats, Ints, Seed
from ordinal.base.diagnostics import Diagnostics, Trouble
from ordinal.base.path import Tuned
from ordinal.base.result import Fitted
from ordinal.base.scores import Forecast
from ordinal.base.starts import Start
from ordinal.base.tuning import FoldScores, Tuning, as_kind, cross_validated, fold_scores, settled_seed
from ordinal.formula.syntax import Term
from ordinal.messages import check_choice, listing
from ordinal.models.pairs.design import Effect
from ordinal.models.pairs.lasso_result import FusionPath, RankingPath
from ordinal.models.pairs.likelihood import SparseRows
from ordinal.models.pairs.maximiser import PairMaximum, maximum, ridge_maximum
from ordinal.models.pairs.model import PairModel
from ordinal.models.pairs.result import PairResult
from ordinal.parallel import with_bar
from ordinal.solvers.fusion import Block, Fused, Fusion, maximise
from ordinal.solvers.gauges import Gauge
from ordinal.solvers.lambda_grid import LambdaGrid
from ordinal.solvers.newton import Objective
from ordinal.threads import single_threaded_blas

PILOT_RIDGE = 1e-4
SMALLEST_PILOT = 1e-10  # a difference that the pilot finds to be zero gets a huge weight, but not infinity


class Point(NamedTuple):
    """A fit at one lambda, on the standardised columns. Fused parameters share a label."""

    x: Floats
    llf: float
    labels: Ints
    troubles: list[Trouble]


@dataclass(frozen=True, kw_only=True)
class FusionModel(PairModel):
    """`fit` gives the path; or with `choice`, that fit of it; or with `tuning`, its cross-validation."""

    remedy: ClassVar[str] = (
        'Penalise those effects, as with penalty={"intercepts": "fuse"}, and keep lambda above zero.'
    )

    penalty: dict[str, str]
    grid: LambdaGrid
    pilot: str | None
    block_weights: bool
    choice: str | int | None = None
    tuning: Tuning | None = None
    progress: bool = False

    @property
    def centres(self) -> Floats:
        return np.zeros(len(self.means))

    def at(self, value: float, choice: str | int) -> Self:
        """The model that refits a chosen fit."""
        return replace(self, grid=LambdaGrid([value]), choice=0, tuning=None)

    def _pilot_ridge(self) -> Floats | float:
        return PILOT_RIDGE

    def _block(self, effect: Effect, pilot: Floats | None) -> Block:
        rule, count = self.penalty[effect.term], effect.place.stop - effect.place.start
        fuse, select, relative = (
            rule in ("fuse", "both") and count > 1,
            rule in ("select", "both"),
            effect.kind == "relative",
        )
        n_terms = fuse * count * (count - 1) / 2 + select * count
        weight = (count - relative) / n_terms if self.block_weights and n_terms else 1.0
        pairs = sizes = None
        if fuse:
            gaps = np.ones((count, count)) if pilot is None else np.abs(pilot - pilot[:, None])
            pairs = weight / np.maximum(gaps, SMALLEST_PILOT) * (1 - np.eye(count))
        if select:
            sizes = weight / np.maximum(np.ones(count) if pilot is None else np.abs(pilot), SMALLEST_PILOT)
        return Block(count, pairs, sizes, relative)

    @cached_property
    def fusion(self) -> Fusion:
        likelihood, gauges, k = self.counted.likelihood, self.pairs.gauges, self.form.thresholds.size
        self.check_dense("For so many objects use btl with ridge=.")
        pilot = None
        if self.pilot == "firth":
            pilot = maximum(likelihood, gauges, self.control, firth=True).parameters[k:]
        elif self.pilot == "ridge":
            pilot = ridge_maximum(likelihood, gauges, self.control, self._pilot_ridge()).parameters[k:]
        blocks = [
            self._block(effect, None if pilot is None else pilot[effect.place])
            for effect in self.pairs.effects
        ]
        return Fusion([Block(k), *blocks])

    def _coefficient_labels(self, labels: Ints) -> Ints:
        k = self.form.thresholds.size
        return np.where(labels < 0, -1, labels - k)[k:]

    def merged_maximum(self, labels: Ints) -> tuple[PairMaximum, sparse.csr_array]:
        """Without penalty, with the parameters of each label held equal. And the map to all the parameters."""
        own, gauges = self._coefficient_labels(labels), []
        for columns, _ in self.pairs.gauges:
            members, counts = np.unique(own[columns][own[columns] >= 0], return_counts=True)
            gauges += [Gauge(members, counts.astype(float))] * bool(len(members))
        likelihood = self.counted.likelihood
        fit = maximum(replace(likelihood, rows=likelihood.rows.merged(own)), gauges, self.control)
        free = np.flatnonzero(labels >= 0)
        shape = len(labels), len(fit.likelihood)
        return fit, sparse.csr_array((np.ones(len(free)), (free, labels[free])), shape=shape)

    def _labels(self, x: Floats) -> Ints:
        """A sum-to-zero effect that is wholly fused is zero."""
        labels, k = self.fusion.labels(x), self.form.thresholds.size
        for columns, _ in self.pairs.gauges:
            if not np.ptp(labels[k + columns]):
                labels[k + columns] = -1
        return np.unique(np.r_[-1, labels], return_inverse=True)[1][1:] - 1

    def _merged_diagnostics(self, fit: PairMaximum, expansion: sparse.csr_array) -> Diagnostics:
        k, m = self.form.thresholds.size, len(self.pairs.objects)
        free_abilities = self.pairs.abilities and len(np.unique(expansion[k : k + m].indices)) == m
        return self.diagnose(fit, self.estimates(fit, expansion), free_abilities)

    def refitted(self, labels: Ints) -> PairResult:
        fit, expansion = self.merged_maximum(labels)
        expanded = fit._replace(likelihood=self.counted.likelihood, basis=expansion @ fit.basis)
        result = self.pair_result(
            expanded, self.estimates(fit, expansion), self._merged_diagnostics(fit, expansion)
        )
        caveat = "update repeats the penalised fit, so it does not keep this refit's groups."
        result.model = as_kind(GroupedModel, self, labels=labels, call=replace(self.call, caveat=caveat))
        return result

    @cached_property
    def fully_fused(self) -> tuple[PairMaximum, sparse.csr_array]:
        return self.merged_maximum(self._labels(np.zeros(len(self.likelihood))))

    def check_identified(self) -> None:
        """What is not penalised must be estimable."""
        unpenalised = self.grid.lambdas is not None and not self.grid.lambdas[-1]
        if unpenalised or self.penalty.get("intercepts") == "none":
            self.refuse_confounded('penalise them with penalty={"intercepts": "fuse"} and lambdas above zero')
            if apart := self.disconnection():
                raise ValueError(f"{apart} Fit each group on its own, or add comparisons between them.")
        if aliased := self.estimates(*self.fully_fused).aliased_names:
            raise ValueError(
                f"{listing(aliased)} cannot be estimated, being aliased with other columns that the penalty leaves "
                'free. Remove the term, or give it the penalty "select" or "both".'
            )

    def _unpenalised(self) -> Point:
        labels = np.arange(len(self.likelihood))
        fit, expansion = self.merged_maximum(labels)
        troubles = self._merged_diagnostics(fit, expansion).troubles
        if not fit.estimable.all():
            aliased = listing(self.estimates(fit).aliased_names)
            troubles.append(Trouble("convergence", f"{aliased} is aliased, and was taken as zero."))
        return Point(
            fit.parameters,
            fit.solution.at.value,
            labels,
            [replace(t, cause=f"At lambda 0: {t.cause}") for t in troubles],
        )

    def _lambdas(self) -> Floats:
        if self.grid.lambdas is not None:
            return self.grid.lambdas
        fit, expansion = self.fully_fused
        x = expansion @ fit.parameters
        gradient = self.counted.likelihood(x).gradient
        return self.grid.below(self.fusion.largest_lambda(x, gradient) * (1 + 1e-6) or 1.0)

    def points(self, lambdas: Floats) -> Iterator[Point]:
        fit, expansion = self.fully_fused
        state, unit = Fused(x := expansion @ fit.parameters, self.counted.likelihood(x), True), self.unit
        for value in with_bar(lambdas, len(lambdas), "lambdas", self.progress):
            if not value:
                yield self._unpenalised()
                continue
            state = maximise(self.counted.likelihood, self.fusion, value, state, self.control.max_iter, unit)
            failure = Trouble(
                "convergence", f"The fit at lambda {value:.4g} did not converge.", "Raise max_iter."
            )
            troubles = [] if state.converged else [failure]
            yield Point(state.x, state.at.value, self._labels(state.x), troubles)

    def _path(self, points: list[Point], **fields: Any) -> FusionPath:
        k = self.form.thresholds.size
        df = [
            p.labels.max(initial=-1) + 1 - sum(p.labels[k + g.columns].max() >= 0 for g in self.pairs.gauges)
            for p in points
        ]
        return FusionPath(df=np.array(df), **fields)

    def path(self) -> FusionPath:
        lambdas, diagnostics = self._lambdas(), self._merged_diagnostics(*self.fully_fused)
        points = list(self.points(lambdas))
        troubles = [diagnostics.troubles + point.troubles for point in points]
        diagnostics = diagnostics.with_troubles(itertools.chain(*troubles))
        diagnostics.notes[:0] = self.frame.notes
        if apart := self.disconnection():
            diagnostics.cautions.append(f"{apart} Only the penalty places one group against another.")
        return self._path(
            points,
            formula=self.call.formula,
            nobs=self.nobs,
            lambdas=lambdas,
            coefs=pd.DataFrame(
                np.array([p.x for p in points]) * self.to_user.diagonal(), columns=self.form.names
            ),
            llf=np.array([point.llf for point in points]),
            llnull=self.null_loglik(),
            levels=self.levels,
            penalty=self.penalty,
            diagnostics=diagnostics,
            model=replace(self, progress=False, tuning=None, choice=None),
            _form=self.form,
            _labels=np.array([point.labels for point in points]),
            _spreads=self.spreads,
            _troubles=troubles,
        )

    @single_threaded_blas()
    def scored_on(self, test: "FusionModel", grids: list[Floats]) -> FoldScores:
        model = replace(self.without_unobserved_levels(), progress=False)
        points, seen = (
            list(model.points(grids[0])),
            np.array([level in model.levels for level in self.levels]),
        )
        probabilities = np.zeros((len(points), len(test.frame), len(seen)))
        probabilities[:, :, seen] = [
            model.form.probabilities(point.x, test.likelihood.rows) for point in points
        ]
        forecast = Forecast(probabilities, test.response, test.weights, self.levels)
        converged = model.fully_fused[0].solution.converged and not any(point.troubles for point in points)
        return fold_scores([forecast], [len(points)], seen, converged)

    @staticmethod
    def tuning_of(folds: Any, criterion: str, seed: Seed, n_jobs: int | None, progress: bool) -> Tuning:
        check_choice("criterion", criterion, ("rps", "deviance"))
        return Tuning(folds, criterion, settled_seed(seed), n_jobs, progress)

    def cross_validated(self, path: FusionPath, tuning: Tuning) -> Tuned:
        model = replace(self, tuning=tuning.for_refits(), choice=None, progress=False)
        return cross_validated(model, [path], pd.DataFrame({"lambda": path.lambdas, "df": path.df}), tuning)

    @single_threaded_blas()
    def fit(self, start: Start = None) -> Fitted:
        path = self.without_unobserved_levels().path()
        if self.tuning is not None:
            return self.cross_validated(path, self.tuning)
        return path if self.choice is None else path.select(self.choice)


@dataclass(frozen=True, kw_only=True)
class GroupedModel(FusionModel):
    """Maximum likelihood, with the groups and zeros of one penalised fit."""

    labels: Ints

    def narrowed(self, rows: Ints) -> Self:
        """The labels need every object."""
        return self.with_frame(self.frame.take(rows))

    def fit(self, start: Start = None) -> Fitted:
        if self.without_unobserved_levels() is not self:
            raise ValueError("This sample lacks a level of the response.")
        return self.refitted(self.labels)

    def with_terms(self, terms: Sequence[Term]) -> Self:
        raise TypeError("A refit with fixed groups cannot change its terms. Use wald_test.")

    def objective(self, result: PairResult) -> Objective:
        raise TypeError("A refit with fixed groups has no profile likelihood.")

    @property
    def free_rows(self) -> SparseRows:
        return self.likelihood.rows.merged(self._coefficient_labels(self.labels))


@dataclass(frozen=True, kw_only=True)
class RankingModel(FusionModel):
    """Only the abilities are penalised, and each fit is judged by its refit without the penalty."""

    resampling: ClassVar[tuple[str, ...]] = ("parametric", "cases")
    remedy: ClassVar[str] = "Drop the terms concerned, or choose a fit with fewer groups."

    def at(self, value: float, choice: str | int) -> Self:
        """A fit that a criterion chose is chosen by it afresh."""
        return (
            replace(self, choice=choice, tuning=None)
            if isinstance(choice, str)
            else super().at(value, choice)
        )

    def _pilot_ridge(self) -> Floats:
        """The sum of squared differences is m times the sum of squares. Other effects are barely touched."""
        m = len(self.pairs.objects)
        return np.where(np.arange(len(self.pairs)) < m, 2 * PILOT_RIDGE * m, 1e-8)

    def _path(self, points: list[Point], **fields: Any) -> RankingPath:
        k, m = self.form.thresholds.size, len(self.pairs.objects)
        refits: dict[bytes, float] = {}
        for point in points:
            if point.labels.tobytes() not in refits:
                refits[point.labels.tobytes()] = self.merged_maximum(point.labels)[0].solution.at.value
        return RankingPath(
            df=np.array([len(np.unique(point.labels[k : k + m])) for point in points]),
            refit_llf=np.array([refits[point.labels.tobytes()] for point in points]),
            **fields,
        )
