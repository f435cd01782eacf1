"""Paired comparisons whose abilities follow a random walk."""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar, cast

import numpy as np
from scipy import sparse

from ordinal._types import Bools, Floats
from ordinal.base.connectivity import dominance
from ordinal.base.diagnostics import Diagnostics, Trouble
from ordinal.base.estimates import Estimates
from ordinal.base.result import Fitted
from ordinal.base.starts import Start
from ordinal.design.times import Clock
from ordinal.likelihood.curvature import Dense
from ordinal.messages import counted, listing
from ordinal.models.pairs.drift_choice import DriftSearch
from ordinal.models.pairs.drift_form import DriftForm
from ordinal.models.pairs.drift_result import DriftResult
from ordinal.models.pairs.maximiser import start_of
from ordinal.models.pairs.model import PairModel
from ordinal.models.pairs.result import PairResult
from ordinal.models.pairs.timeline import Timeline
from ordinal.models.pairs.walk import WalkInformation, WalkPosterior
from ordinal.solvers.gauges import estimable_columns
from ordinal.solvers.newton import Solution, newton
from ordinal.threads import single_threaded_blas


def checked_drift(time: Any, drift: Any) -> float | None:
    """None stands for "auto"."""
    if time is None:
        raise ValueError("drift= needs time=: the column that says when each comparison was made.")
    if drift is None or isinstance(drift, str) and drift == "auto":
        return None
    if isinstance(drift, bool) or not (isinstance(drift, Real) and 0 <= float(drift) < np.inf):
        raise ValueError(f'drift must be "auto" or a number, zero or more, not {drift!r}.')
    return float(drift)


@dataclass(frozen=True, kw_only=True)
class DriftModel(PairModel):
    """The frame's extra "time" has the clock's ticks. A `drift` of None is to be chosen.

    The solver's parameters run thresholds, constant effects, abilities.
    """

    remedy: ClassVar[str] = "Use ridge=, which keeps the abilities finite."

    clock: Clock
    drift: float | None

    def __post_init__(self) -> None:
        if not self.pairs.abilities:
            raise ValueError("time= lets the abilities change, but '0 +' in the formula removes them.")
        if self.method != "ml":
            raise ValueError('method="firth" does not go with time=. ridge= keeps unbeaten objects finite.')
        if self.covariance.robust:
            raise ValueError(
                "With time= the errors are posterior ones, which have no robust or clustered form. Leave out "
                'cov_type=, groups= and weight_type="sampling".'
            )
        if terms := dict.fromkeys(e.term for e in self.pairs.covariate_effects if e.kind == "relative"):
            raise ValueError(
                f"{listing(terms)} is the same for both objects, so it would get an effect for each, which time= "
                "does not allow. If it holds first minus second, write difference() around it."
            )

    @property
    def centres(self) -> Floats:
        return np.zeros(len(self.means))

    @property
    def times(self) -> tuple[Clock, Floats]:
        return self.clock, self.frame.extras["time"]

    def check_resampling(self) -> None:
        raise ValueError(
            "A fit with time= cannot be resampled: a comparison drawn twice would look like a change in ability. "
            'Its ranking and history have errors of their own, and evaluate(fit, "forward") scores it.'
        )

    @cached_property
    def timeline(self) -> Timeline:
        extras = self.frame.extras
        return Timeline.of(extras["first"], extras["second"], extras["time"], len(self.pairs.objects))

    @cached_property
    def _estimable(self) -> Bools:
        """Of the constant effects. Without a ridge, the walk leaves free just what fixed abilities would."""
        rows, m = self.likelihood.rows, len(self.pairs.objects)
        if self.ridge or rows.size == m:
            effects = rows.merged(np.arange(rows.size) - m)
            return estimable_columns(effects.gram(rows.weights), [])
        self.check_dense("With ridge= the fit needs no matrix of objects by objects.")
        return estimable_columns(rows.gram(rows.weights), self.pairs.gauges)[m:]

    def posterior(self, drift: float) -> WalkPosterior:
        rows, timeline, extras = self.likelihood.rows, self.timeline, self.frame.extras
        k, n_effects = self.form.thresholds.size, len(self._estimable)
        columns = timeline.columns(drift)
        entries = timeline.entries(rows.index[:, :2], timeline.moment_at(extras["time"])[:, None])
        effects = rows.index[:, 2:] - timeline.n_objects
        rows = replace(
            rows,
            index=np.hstack([n_effects + columns[entries], effects]).astype(np.int32),
            value=np.hstack([rows.value[:, :2], rows.value[:, 2:] * self._estimable[effects]]),
            size=n_effects + columns[-1] + 1,
        )
        on_abilities = np.zeros(columns[-1] + 1)
        on_abilities[columns[np.r_[True, ~timeline.continues]]] = self.ridge
        if not self.ridge:
            # Nothing else sets the common level, so a penalty on one ability changes no difference.
            on_abilities[np.bincount(columns[entries].ravel()).argmax()] = self.unit
        ridge = np.r_[np.zeros(k), ~self._estimable, on_abilities]
        steps = np.flatnonzero(timeline.continues & (drift > 0))
        gaps = np.diff(timeline.ticks)[steps] / self.clock.unit
        likelihood = replace(self.likelihood, rows=rows)
        return WalkPosterior(likelihood, k + n_effects, ridge, k + n_effects + steps, gaps, drift)

    def _mode(self, posterior: WalkPosterior, start: Floats | None = None) -> Solution:
        start = start_of(posterior.likelihood, len(posterior.ridge)) if start is None else start
        return newton(posterior, start, self.control, self.unit)

    def search(self) -> DriftSearch | None:
        """None if no object plays at two times, or if some estimate is infinite, which no drift would mend."""
        walk = self.posterior(1.0)
        if not len(walk.gaps) or not (fixed := self._mode(self.posterior(0.0))).converged:
            return None
        start = np.r_[fixed.x[: walk.n_constant], fixed.x[walk.n_constant + self.timeline.columns(0)]]

        def evidence(drift: float) -> float:
            nonlocal start
            posterior = replace(walk, drift=drift)
            if not (mode := self._mode(posterior, start)).converged:
                return -np.inf
            start = mode.x
            return posterior.evidence(mode.at)

        span = np.ptp(self.timeline.moments) / self.clock.unit
        return DriftSearch(evidence, span, float(np.median(walk.gaps)))

    def _chosen_drift(self) -> tuple[float, list[Trouble]]:
        drift, unbounded = (0.0, False) if (search := self.search()) is None else search.best()
        cause = "The comparisons favour ever larger drifts, as if one time said nothing about the next."
        return drift, [Trouble("boundary", cause, "Give drift= a number.")] * unbounded

    def _constant_estimates(self, x: Floats, information: WalkInformation) -> Estimates:
        """Of thresholds and constant effects, with the abilities integrated out of their information."""
        k, m = self.form.thresholds.size, len(self.pairs.objects)
        estimable = np.r_[np.ones(k, dtype=bool), self._estimable]
        kept = np.flatnonzero(estimable)
        covariance = information.covariance(sparse.eye_array(len(x), format="csr")[kept])
        jacobian = np.diag(np.delete(self.to_user.diagonal(), np.s_[k : k + m])[kept])
        names = self.form.names[:k] + self.form.names[k + m :]
        marginal = Dense(Dense(covariance).inverse)
        return Estimates(
            names, estimable, jacobian @ x[kept], x[kept], jacobian, marginal, objective="penalised"
        )

    def _dominance(self) -> list[Trouble]:
        """Without a ridge, an object's whole path is as free to run off as a fixed ability."""
        extras, objects = self.frame.extras, self.pairs.objects
        found = not self.ridge and dominance(
            extras["first"], extras["second"], self.response, len(self.levels), objects
        )
        cause = "Some abilities run off to infinity, so the estimates and their standard errors mean nothing"
        return [Trouble("separation", f"{cause} ({found}).", self.remedy)] if found else []

    def _unsettled(self, mode: Solution) -> list[Trouble]:
        cause = f"The fit did not converge after {counted(mode.iterations, 'iteration')}."
        if mode.status == "exhausted":
            return [Trouble("convergence", cause, "Raise max_iter.")]
        remedy = "An order effect or covariate may predict its results perfectly, or the drift be too large."
        return [] if mode.converged else [Trouble("convergence", cause, remedy)]

    @single_threaded_blas()
    def fit(self, start: Start = None) -> Fitted:
        if (model := self.without_unobserved_levels()) is not self:
            return model.fit()
        if (apart := self.disconnection()) and not self.ridge:
            raise ValueError(
                f"{apart} Fit each group on its own, add comparisons between them, or use ridge=."
            )
        drift, troubles = self.drift or 0.0, self._dominance()
        if self.drift is None and not troubles:
            drift, troubles = self._chosen_drift()
        posterior = self.posterior(drift)
        mode = self._mode(posterior)
        at_mode = posterior(mode.x)
        gradient = float(np.abs(mode.at.gradient).max())
        diagnostics = Diagnostics(True, mode.iterations, mode.halvings, gradient).with_troubles(
            troubles or self._unsettled(mode)
        )
        estimates = self._constant_estimates(mode.x, at_mode.information)
        if apart:
            diagnostics.cautions.append(f"{apart} The ridge centres each group at zero.")
        if aliased := estimates.aliased_names:
            diagnostics.notes.append(
                f"Not estimable, being aliased with other columns: {listing(aliased, 20)}."
            )
        form = DriftForm(
            replace(self.pairs, abilities=False),
            self.family,
            self.form.thresholds,
            self.form.objects,
            self.clock,
            self.timeline,
            mode.x[posterior.n_constant + self.timeline.columns(drift)],
            bool(self.ridge),
        )
        return self.result(
            DriftResult,
            at_mode.value + posterior.penalty(mode.x),
            estimates,
            diagnostics,
            levels=self.predicted_levels,
            method="ridge" if self.ridge else "ml",
            ridge=self.ridge,
            drift=drift,
            _chosen=self.drift is None,
            _form=form,
            _information=at_mode.information,
        )

    def probabilities(self, result: PairResult) -> Floats:
        form = cast(DriftResult, result).form
        return form.probabilities(result.estimates.coefficients, form.rows(self.frame, self.sides))
