"""The Plackett-Luce model: races whose runners have abilities of their own."""

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import linalg, sparse

from ordinal._types import Bools, Floats, Ints
from ordinal.base.connectivity import disconnection, dominance
from ordinal.base.diagnosis import diagnose
from ordinal.base.diagnostics import Diagnostics, Trouble
from ordinal.base.estimates import Estimates
from ordinal.base.model import offset_gap
from ordinal.base.result import Result
from ordinal.base.starts import Start, starting_values
from ordinal.design.matrix import HESSIAN_COPIES, stack
from ordinal.design.memory import check_memory
from ordinal.likelihood.conditioning import Basis, Factored
from ordinal.likelihood.curvature import Dense
from ordinal.messages import listing
from ordinal.models.races.likelihood import RaceLikelihood, beaten_pairs
from ordinal.models.races.model import RaceModel
from ordinal.models.races.object_likelihood import ObjectLikelihood
from ordinal.models.races.object_result import ObjectRaceResult
from ordinal.models.races.objects import Objects
from ordinal.models.races.result import RaceResult
from ordinal.solvers.gauges import Gauge, estimable_columns, free_basis
from ordinal.solvers.newton import Objective, Solution, newton
from ordinal.solvers.objectives import restricted, ridged
from ordinal.threads import single_threaded_blas

MOST_DENSE = 2000  # objects, beyond which a ridge fit forms no matrix of them
HARVILLE = np.zeros(1, dtype=bool)  # one stage, whose gamma is not free


class Covariates(NamedTuple):
    """The solver's columns, and the directions in abilities and slopes along which no race changes."""

    basis: Basis
    X: Floats
    confounded: Floats


@dataclass(frozen=True, kw_only=True)
class ObjectRaceModel(RaceModel):
    """The frame's extras have "object", which numbers the `labels`."""

    remedy: ClassVar[str] = "Use ridge=, which keeps every estimate finite."

    labels: list[Any]
    ridge: float

    @cached_property
    def _codes(self) -> Ints:
        return self.frame.extras["object"][self.order].astype(np.int32)

    @cached_property
    def _beaten(self) -> tuple[Ints, Ints]:
        return beaten_pairs(self.finishes)

    @cached_property
    def _compared(self) -> Bools:
        """The objects that some term involves. A resample may lack others."""
        return np.bincount(self._codes[np.concatenate(self._beaten)], minlength=len(self.labels)) > 0

    @property
    def _estimable_objects(self) -> Bools:
        return self._compared | bool(self.ridge)

    @property
    def _dense(self) -> bool:
        return not self.ridge or len(self.labels) <= MOST_DENSE

    @cached_property
    def _gauge(self) -> sparse.csr_array:
        """Gives the abilities from the solver's. A ridge makes them sum to zero unaided."""
        m = len(self.labels)
        return free_basis(self._estimable_objects, [Gauge(np.arange(m), np.ones(m))] * self._dense)

    def _spanned(self, X: Floats) -> tuple[Bools, Floats]:
        """The columns that the abilities and earlier columns make up within races; and how they do."""
        m, p = len(self.labels), X.shape[1]
        lost = np.zeros(p, dtype=bool)
        if p:
            races = RaceLikelihood(self.finishes, X, np.zeros(len(X)), HARVILLE, True, self.n_jobs)
            gram = ObjectLikelihood(races, self._codes, m)(np.zeros(m + p)).information.matrix
            used = np.flatnonzero(np.r_[self._compared, ~lost])
            used = used[1:]  # only differences between abilities matter
            lost = ~estimable_columns(gram[np.ix_(used, used)], [])[-p:]
        directions = np.zeros((m + p, lost.sum()))
        if lost.any():
            columns = m + np.flatnonzero(lost)
            used = np.setdiff1d(used, columns)
            directions[used] = Dense(gram[np.ix_(used, used)]).inverse @ gram[np.ix_(used, columns)]
            directions[columns, np.arange(len(columns))] = -1
        return lost, directions

    @cached_property
    def _covariates(self) -> Covariates:
        (basis, _, X), m, n = self._conditioned, len(self.labels), len(self.frame)
        confounded, raw = np.zeros((m + basis.size, 0)), self.design.columns(self.frame)
        if self.ridge:
            spreads = np.array([raw[j].std(ddof=1) for j in basis.kept])
            basis = Basis(basis.size, basis.kept, basis.centre, 1 / spreads)
            return Covariates(basis, basis.apply(list(map(self._within_race, raw)), n), confounded)
        lost, directions = self._spanned(X)
        if not lost.any():
            return Covariates(basis, X, confounded)
        confounded = np.zeros((m + basis.size, lost.sum()))
        confounded[:m], confounded[m + basis.kept] = directions[:m], basis.matrix @ directions[m:]
        keep, columns = basis.estimable, list(map(self._within_race, raw))
        keep[basis.kept[lost]] = False
        basis = Factored.of(columns, n, np.zeros(basis.size)).basis(np.arange(basis.size), keep, False)
        return Covariates(basis, basis.apply(columns, n), confounded)

    def _likelihood(self, free: Bools) -> ObjectLikelihood:
        races = self.likelihood(free, X=self._covariates.X)
        return ObjectLikelihood(races, self._codes, len(self.labels), self._dense)

    def _expansion(self, n_gammas: int) -> sparse.csr_array:
        """Gives the likelihood's parameters from the solver's."""
        return _diagonal(self._gauge, np.eye(len(self._covariates.basis) + n_gammas))

    def _penalty(self, n_gammas: int) -> Floats:
        return np.r_[np.full(len(self.labels) + len(self._covariates.basis), self.ridge), np.zeros(n_gammas)]

    def _objective(self, free: Bools) -> Objective:
        objective: Objective = self._likelihood(free)
        if self.ridge:
            objective = ridged(objective, self._penalty(free.sum()))
        return restricted(objective, self._expansion(free.sum())) if self._dense else objective

    def objective(self, result: RaceResult) -> Objective:
        return self._objective(self.free)

    def _solve(self, start: Start, names: list[str], estimable: Bools) -> Solution:
        basis, ones, (_, k) = self._covariates.basis, np.ones(self.free.sum()), self._gauge.shape
        if start is not None and getattr(start, "converged", True):
            m = self._estimable_objects.sum()
            values = starting_values(start, names, estimable, np.r_[np.zeros(m + len(basis)), ones])
            abilities, slopes, gammas = np.split(values, [m, m + len(basis)])
            near = np.r_[(abilities - abilities.mean())[:k], basis.internal(slopes), gammas]
            solution = newton(self._objective(self.free), near, self.control, self.unit)
            if solution.converged or not isinstance(start, Result):
                return solution
        solution = newton(self._objective(HARVILLE), np.zeros(k + len(basis)), self.control, self.unit)
        if not self.free.any():
            return solution
        return newton(self._objective(self.free), np.r_[solution.x, ones], self.control, self.unit)

    def _disconnection(self) -> str:
        renumbered = (np.cumsum(self._compared) - 1)[self._codes]
        ahead, behind = (renumbered[rows] for rows in self._beaten)
        return disconnection(
            ahead, behind, [self.labels[k] for k in np.flatnonzero(self._compared)], "rankings"
        )

    def _margins(self) -> sparse.csr_array:
        (ahead, behind), X = self._beaten, self._covariates.X
        abilities = self._gauge[self._codes[ahead]] - self._gauge[self._codes[behind]]
        return sparse.hstack([abilities, sparse.csr_array(X[ahead] - X[behind])], format="csr")

    def _diagnose(self, solution: Solution, estimates: Estimates, terms: list[str]) -> Diagnostics:
        found = ""
        if not (self.ridge or solution.converged):
            ahead, behind = (self._codes[rows] for rows in self._beaten)
            found = dominance(ahead, behind, np.ones(len(ahead), dtype=int), 2, self.labels)
        diagnostics = diagnose(
            solution,
            estimates,
            terms,
            np.ones(len(terms), dtype=bool),
            unit=self.unit,
            margins=None if found or self.ridge else self._margins,
            remedy=self.remedy,
        )
        diagnostics.notes.clear()
        if found:
            cause = (
                "Some abilities run off to infinity, so the estimates and their standard errors mean nothing"
            )
            return diagnostics.with_troubles([Trouble("separation", f"{cause} ({found}).", self.remedy)])
        return diagnostics

    def _name_the_lost(self, aliased: list[str], diagnostics: Diagnostics) -> None:
        lost = self._conditioned[0].estimable & ~self._covariates.basis.estimable
        if confounded := [self.design.names[j] for j in np.flatnonzero(lost)]:
            diagnostics.cautions.append(
                f"Not estimable, being confounded with the abilities, which already give each object its own value: "
                f"{listing(confounded)}. Drop it, or object=; or penalise the abilities with ridge=."
            )
        if idle := [self.labels[k] for k in np.flatnonzero(~self._estimable_objects)]:
            diagnostics.notes.append(
                f"No term with a weight involves {listing(idle)}, so they have no ability."
            )
        others = [name for name in aliased[len(idle) :] if name not in confounded]
        self._name_the_unestimable(others, diagnostics.notes, diagnostics.cautions)

    def _meat(self, x: Floats) -> Floats:
        expansion = self._expansion(self.free.sum())
        scores = self._likelihood(self.free).race_scores(expansion @ x)
        return Dense(self._meat_of(scores)).within(expansion).matrix

    @single_threaded_blas()
    def fit(self, start: Start = None) -> ObjectRaceResult:
        design, m, n_gammas = self.design, len(self.labels), self.free.sum()
        if (apart := self._disconnection()) and not self.ridge:
            raise ValueError(
                f"{apart} Fit each group on its own, add rankings that join them, or use ridge=."
            )
        if self._dense:
            remedy = "With ridge= the fit needs no matrix of objects by objects."
            check_memory(HESSIAN_COPIES * m**2, f"A model of {m:,} objects", remedy)
        objects = Objects.of(
            self.labels, self.call.table.names_in(self.call.options["object"]), design, self.frame
        )
        basis, _, confounded = self._covariates
        names = objects.names + design.names + self.gamma_names
        estimable = np.r_[self._estimable_objects, basis.estimable, self.free[1:]]
        solution = self._solve(start, names, estimable)
        jacobian = _diagonal(
            self._gauge[np.flatnonzero(self._estimable_objects)],
            linalg.block_diag(basis.matrix, np.eye(n_gammas)),
        )
        estimates = Estimates.of_solution(names, estimable, jacobian, solution)
        terms = objects.names + [design.labels[k] for k in design.term_of_column] + self.gamma_names
        diagnostics = self._diagnose(solution, estimates, terms)
        self._name_the_lost(estimates.aliased_names, diagnostics)
        if apart:
            diagnostics.cautions.append(f"{apart} The ridge centres each group at zero.")
        if self.covariance.robust and not self._dense:
            raise ValueError(
                f"A ridge fit of over {MOST_DENSE:,} objects has no standard errors. Drop cov_type=."
            )
        estimates, llf = (
            self.covariance.applied(estimates, partial(self._meat, solution.x)),
            solution.at.value,
        )
        if self.ridge:
            estimates = replace(estimates, objective="penalised")
            llf += self._penalty(n_gammas) @ (self._expansion(n_gammas) @ solution.x) ** 2 / 2
        own = {"ridge": self.ridge, "_objects": objects, "_confounded": confounded}
        return self.result(ObjectRaceResult, llf, estimates, diagnostics, **self.result_fields, **own)

    def null_loglik(self) -> float:
        return RaceModel(
            **{field.name: getattr(self, field.name) for field in fields(RaceModel)}
        ).null_loglik()

    def _has_abilities_of(self, smaller: RaceModel) -> bool:
        own, other = self.frame.extras["object"], smaller.frame.extras.get("object")
        return other is None or len(np.unique(own.astype(np.int64) * len(own) + other)) == len(np.unique(own))

    def contains(self, smaller: RaceModel) -> bool:
        gap = offset_gap(self.design.offset(self.frame), smaller.design.offset(smaller.frame))
        own = self.design.columns(self.frame)
        columns = [self._within_race(c) for c in own + smaller.design.columns(smaller.frame) + gap]
        lost = self._spanned(stack(columns, len(self.frame)))[0]
        return (
            self.ngamma >= smaller.ngamma and bool(lost[len(own) :].all()) and self._has_abilities_of(smaller)
        )


def _diagonal(first: sparse.csr_array, second: Floats) -> sparse.csr_array:
    return sparse.block_diag([first, sparse.csr_array(second)], format="csr") if second.size else first
