"""A race model's data and settings, and its fit."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from scipy import linalg

from ordinal._types import Bools, Floats, Ints, Matrix
from ordinal.base.diagnosis import diagnose
from ordinal.base.estimates import Estimates
from ordinal.base.model import Model, offset_gap
from ordinal.base.result import Result
from ordinal.base.scores import Forecast
from ordinal.base.starts import Start, starting_values
from ordinal.design.memory import check_memory
from ordinal.likelihood.conditioning import COLLINEAR, Aliases, Basis, Factored, spans
from ordinal.messages import counted, listing
from ordinal.models.races.likelihood import Finishes, RaceLikelihood, race_margins
from ordinal.models.races.orders import fields
from ordinal.models.races.result import RaceResult
from ordinal.solvers.newton import ROUGH, Control, Objective, Solution, newton
from ordinal.threads import single_threaded_blas


@dataclass(frozen=True, kw_only=True)
class RaceModel(Model[RaceResult]):
    """The frame's extras have "race". The response is the place, infinite for an unplaced runner."""

    whole: ClassVar[str] = "race"

    ngamma: int
    control: Control
    n_jobs: int | None

    @cached_property
    def order(self) -> Ints:
        """The rows by race, place and falling weight."""
        race = self.frame.extras["race"].astype(np.int64)
        places, ranks = np.unique(self.response, return_inverse=True)
        key = race * len(places) + ranks
        return (
            np.lexsort([-self.weights, key])
            if "weights" in self.frame.extras
            else np.argsort(key, kind="stable")
        )

    @cached_property
    def finishes(self) -> Finishes:
        return Finishes(self.frame.extras["race"], self.response, self.weights).take(self.order)

    def _within_race(self, column: Floats) -> Floats:
        """Sorted, and relative to the winner, which makes what is constant in a race exactly zero."""
        ordered = column[self.order]
        return ordered - ordered[self.finishes.race_start]

    @cached_property
    def _sample(self) -> Bools | None:
        """Whole races, enough for a rough fit; None if the data are not much larger."""
        every = min(len(self.frame) // max(8192, 200 * len(self.design.names)), 32)
        rows = (np.cumsum(self.finishes.first) % every == 0) if every >= 4 else None
        return rows if rows is not None and 0 < rows.sum() < len(rows) / 3 else None

    @cached_property
    def _conditioned(self) -> tuple[Basis, list[Aliases], Floats]:
        self.design.check_size(len(self.frame))
        columns = [self._within_race(column) for column in self.design.columns(self.frame)]
        zero, rows, factored = np.zeros(len(columns)), self._sample, None
        if rows is not None:
            factored = Factored.of([column[rows] for column in columns], int(rows.sum()), zero)
        if factored is None or not factored.independent(np.arange(len(columns)), False, COLLINEAR).all():
            factored = Factored.of(columns, len(self.frame), zero)
        basis, aliases = factored.full_basis(centred=False)
        return basis, aliases, basis.apply(columns, len(self.frame))

    @cached_property
    def free(self) -> Bools:
        """The stages whose gamma some race informs."""
        finishes = self.finishes
        informed = (
            np.bincount(finishes.stages(self.ngamma), finishes.weights * finishes.beats_someone, self.ngamma)
            > 0
        )
        return informed & (np.arange(self.ngamma) > 0)

    def likelihood(
        self, free: Bools, rows: slice | Bools = slice(None), X: Floats | None = None
    ) -> RaceLikelihood:
        X = self._conditioned[2] if X is None else X
        offset = self.design.offset(self.frame)
        offset = np.zeros(len(self.frame)) if offset is None else self._within_race(offset)
        efron = self.call.options["ties"] == "efron"
        return RaceLikelihood(self.finishes.take(rows), X[rows], offset[rows], free, efron, self.n_jobs)

    def _from_harville(self, control: Control, rows: slice | Bools = slice(None)) -> Solution:
        """Harville's likelihood is concave. Henery's is not, and starts from its maximum."""
        harville = self.likelihood(np.zeros(1, dtype=bool), rows)
        solution = newton(harville, np.zeros(harville.p), control, self.unit)
        if not self.free.any():
            return solution
        return newton(
            self.likelihood(self.free, rows), np.r_[solution.x, np.ones(self.free.sum())], control, self.unit
        )

    def _solve(self, start: Start, names: list[str], estimable: Bools) -> Solution:
        basis, near = self._conditioned[0], None
        if start is not None and getattr(start, "converged", True):
            values = starting_values(
                start, names, estimable, np.r_[np.zeros(len(basis)), np.ones(self.free.sum())]
            )
            near = np.r_[basis.internal(values[: len(basis)]), values[len(basis) :]]
        elif self._sample is not None and (rough := self._from_harville(ROUGH, self._sample)).converged:
            near = rough.x
        if near is not None:
            solution = newton(self.likelihood(self.free), near, self.control, self.unit)
            if solution.converged or not (start is None or isinstance(start, Result)):
                return solution
        return self._from_harville(self.control)

    @property
    def gamma_names(self) -> list[str]:
        return [f"gamma{place}" for place in range(2, self.ngamma + 1)]

    @property
    def result_fields(self) -> dict[str, Any]:
        return {
            "n_races": int(self.finishes.first.sum()),
            "ngamma": self.ngamma,
            "ties": self.call.options["ties"],
            "_design": self.design,
            "_aliases": self._conditioned[1],
            "_group_columns": self.call.table.names_in(self.call.options["group"]),
            "_missing": self.call.options["missing"],
        }

    @single_threaded_blas()
    def fit(self, start: Start = None) -> RaceResult:
        (basis, _, X), design, gammas = self._conditioned, self.design, self.gamma_names
        if self.free.any() and not len(basis) and not design.offsets:
            raise ValueError(
                "The gammas multiply the predictor, so hensm needs a covariate that varies within races."
            )
        names, estimable = design.names + gammas, np.r_[basis.estimable, self.free[1:]]
        solution = self._solve(start, names, estimable)
        jacobian = linalg.block_diag(basis.matrix, np.eye(self.free.sum()))
        estimates = Estimates.of_solution(names, estimable, jacobian, solution)
        diagnostics = diagnose(
            solution,
            estimates,
            [design.labels[k] for k in design.term_of_column] + gammas,
            np.ones(len(names), dtype=bool),
            unit=self.unit,
            margins=(lambda: race_margins(self.finishes, X)) if len(basis) else None,
            remedy="Drop those terms, or merge their levels.",
        )
        diagnostics.notes.clear()
        diagnostics.notes += self._dead_heats()
        self._name_the_unestimable(estimates.aliased_names, diagnostics.notes, diagnostics.cautions)
        estimates = self.covariance.applied(estimates, partial(self._meat, solution.x))
        return self.result(RaceResult, solution.at.value, estimates, diagnostics, **self.result_fields)

    def _meat(self, x: Floats) -> Floats:
        return self._meat_of(self.likelihood(self.free).race_scores(x))

    def _meat_of(self, scores: Matrix) -> Floats:
        units = self.frame.extras["unit"][self.order][self.finishes.first]
        return self.covariance.meat([(slice(None), scores)], np.ones(len(units)), units)

    def _dead_heats(self) -> list[str]:
        """Many can mean that one label covers several races."""
        finishes = self.finishes
        winners = (finishes.ties[1] - finishes.ties[0])[finishes.first]
        if winners.max() < 3:
            return []
        return [
            f"The first place is shared in {counted((winners > 1).sum(), 'race')}, by up to {winners.max()} runners. "
            "If that is a surprise, check that group= tells all races apart."
        ]

    def _name_the_unestimable(self, names: list[str], notes: list[str], cautions: list[str]) -> None:
        columns = dict(zip(self.design.names, self.design.columns(self.frame), strict=True))
        constant = [name for name in names if name in columns and not self._within_race(columns[name]).any()]
        if constant:
            cautions.append(
                f"Not estimable, being constant within every race: {listing(constant)}. It can only interact."
            )
        if aliased := [name for name in names if name in columns and name not in constant]:
            notes.append(
                f"Not estimable, being aliased with other columns within races: {listing(aliased, 20)}."
            )
        if gammas := [name for name in names if name not in columns]:
            cautions.append(
                f"No race informs {listing(gammas)}, as no runner at that place beats another. Lower ngamma."
            )

    def null_loglik(self) -> float:
        return replace(self.with_terms([]), ngamma=1).fit().llf

    def objective(self, result: RaceResult) -> Objective:
        return self.likelihood(self.free)

    def outcomes(self) -> tuple[Any, ...]:
        return *super().outcomes(), self.frame.extras["race"], self.call.options["ties"]

    def contains(self, smaller: "RaceModel") -> bool:
        gap = offset_gap(self.design.offset(self.frame), smaller.design.offset(smaller.frame))
        if (objects := smaller.frame.extras.get("object")) is not None:
            if len(codes := np.unique(objects)) > len(self.design.names) + 1:
                return False
            gap += [(objects == code).astype(float) for code in codes]
        own, needed = (
            list(map(self._within_race, columns))
            for columns in (self.design.columns(self.frame), smaller.design.columns(smaller.frame) + gap)
        )
        return self.ngamma >= smaller.ngamma and spans(own, needed, False)

    def forecast(self, result: RaceResult) -> Forecast:
        """Each winner is a case. Its levels are the runners, numbered from the favourite down."""
        chances, finishes = result.predictor().win(self.frame)[self.order], self.finishes
        won = np.where(
            finishes.ties[0] == finishes.race_start,
            finishes.weights / (finishes.ties[1] - finishes.ties[0]),
            0,
        )
        largest, parts = np.bincount(finishes.race).max(), []
        for rows in fields(finishes.race):
            ranked = np.take_along_axis(rows, np.argsort(-chances[rows], axis=1), axis=1)
            # Runners with equal chances have no order among them, so they share a win.
            starts = np.diff(chances[ranked], axis=1, prepend=np.inf) < -1e-12 * chances[ranked]
            tie = np.cumsum(starts) - 1
            shares = (np.bincount(tie, won[ranked].ravel()) / np.bincount(tie))[tie].reshape(rows.shape)
            race, rank = np.nonzero(shares)
            check_memory(4.0 * len(race) * largest, f"Scoring races of {largest:,}", "Use smaller fields.")
            padded = np.pad(chances[ranked[race]], [(0, 0), (0, largest - rows.shape[1])])
            parts.append((padded, rank, shares[race, rank]))
        probabilities, observed, weights = map(np.concatenate, zip(*parts, strict=True))
        return Forecast(probabilities, observed, weights, list(range(1, largest + 1)))

    def simulated(self, result: RaceResult, rng: np.random.Generator) -> "RaceModel":
        """Whoever now finishes k-th takes the k-th finisher's recorded place and weight."""
        drawn = np.lexsort([result.predictor().drawn_places(self.frame, rng), self.frame.extras["race"]])
        places, weights = np.empty((2, len(drawn)))
        places[drawn], weights[drawn] = self.finishes.place, self.finishes.weights
        return self.with_frame(self.frame.assign(response=places, weights=weights))
