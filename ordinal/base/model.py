"""What a result keeps of its training data: enough to refit it with other terms, rows or weights."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd
from typing_extensions import Self

from ordinal._types import Array, Bools, Floats, Ints
from ordinal.base.call import Call
from ordinal.base.covariance import Covariance, collapsed_errors
from ordinal.base.diagnostics import Diagnostics
from ordinal.base.estimates import Estimates
from ordinal.base.result import Fitted, Result
from ordinal.base.scores import Forecast
from ordinal.base.starts import Start
from ordinal.design.frame import Frame
from ordinal.design.matrix import Design
from ordinal.design.times import Clock
from ordinal.formula.syntax import Term, sides, spell
from ordinal.likelihood.conditioning import spans
from ordinal.likelihood.curvature import dense
from ordinal.solvers.newton import Objective
from ordinal.solvers.profile import Curve, linear_curves

R = TypeVar("R", bound=Result)
K = TypeVar("K", bound=Result)
# From samples x rows of weights to each sample's `recorded` values, or to None if it needs a whole fit.
Refitter = Callable[[Floats], list[Floats | None]]


@dataclass(frozen=True, kw_only=True)
class Model(ABC, Generic[R]):
    """`step`, `evaluate`, `bootstrap` and the rest work on any model through these methods.

    The frame's extras hold "response", and where they apply "weights" and "unit": the race, match or
    cluster whose rows stay together in resampling.
    """

    resampling: ClassVar[tuple[str, ...]] = ("cases", "parametric")  # the bootstraps that suit it, best first
    tabular: ClassVar[bool] = True  # whether the predictor is the design's columns, on the frame's rows
    whole: ClassVar[str | None] = None  # the name of a unit that means nothing in parts

    call: Call
    frame: Frame
    design: Design
    covariance: Covariance = Covariance()

    @abstractmethod
    def fit(self, start: Start = None) -> Fitted:
        """Records trouble in the result, without warning. `start` may be a result of a related model."""

    @abstractmethod
    def forecast(self, result: R) -> Forecast:
        """Of this model's rows, by a result that may have been fitted to others."""

    def result(
        self, kind: type[K], llf: float, estimates: Estimates, diagnostics: Diagnostics, **own: Any
    ) -> K:
        """A fit of this model. `own` has the fields that are special to its kind."""
        notes = self.frame.notes + self.covariance.notes(self.units) + diagnostics.notes
        cautions = diagnostics.cautions + self.covariance.cautions(self.units)
        if estimates.meat is not None and self.covariance.design is None and diagnostics.converged:
            cautions += collapsed_errors(
                estimates, estimates.errors, self.unit if self.covariance.sampling else 1, "robust"
            )
        return kind(
            formula=self.call.formula,
            nobs=self.nobs,
            llf=float(llf),
            model=self,
            estimates=estimates,
            diagnostics=replace(diagnostics, notes=notes, cautions=cautions),
            **own,
        )

    @property
    def nobs(self) -> float:
        return whole_if_possible(self.weights.sum()) if "weights" in self.frame.extras else len(self.frame)

    @property
    def n_variances(self) -> int:
        return 0

    def null_loglik(self) -> float:
        raise NotImplementedError

    def recorded(self, result: R) -> pd.Series:
        """What a bootstrap keeps of each fit."""
        return result.params

    def refitter(self, result: R) -> Refitter | None:
        """A way to refit with other weights that stays among arrays, if the model has one."""
        return None

    def condensed(self) -> Self:
        """With identical cases counted in one row, where that pays. The solver's parameters keep their meaning."""
        return self

    @property
    def response(self) -> Array:
        return self.frame.extras["response"]

    @property
    def weights(self) -> Floats:
        return self.frame.extras.get("weights", np.ones(len(self.frame)))

    @property
    def units(self) -> Ints | None:
        return self.frame.extras.get("unit")

    @property
    def counts_cases(self) -> bool:
        """Whether a weight of 3 means three separate cases, which resampling may part."""
        whole = (self.weights == np.round(self.weights)).all()
        return self.units is None and not self.covariance.sampling and bool(whole)

    @property
    def case_rows(self) -> Ints:
        """Each row, as often as it has cases."""
        return np.repeat(np.arange(len(self.frame)), self.weights.astype(int) if self.counts_cases else 1)

    @property
    def strata(self) -> Ints | None:
        """What folds should balance."""
        return self.response if self.units is None else None

    @property
    def other_terms(self) -> list[str]:
        """The parts of the formula that term selection leaves alone."""
        return self.design.offsets

    def most_parameters(self, term: Term) -> float:
        """How many free parameters the model can lose with this term."""
        return self.design.widths[self.design.terms.index(term)]

    def with_frame(self, frame: Frame) -> Self:
        return replace(self, frame=frame)

    def with_variables(self, texts: Iterable[str]) -> Self:
        """With further variables read, for terms to come."""
        return self.with_frame(self.frame.extended(texts))

    def with_terms(self, terms: Sequence[Term]) -> Self:
        frame = self.frame.extended(text for term in terms for text in term)
        design = self.design.with_terms(terms, frame)
        formula = spell(sides(self.call.formula)[0], design.terms, self.other_terms)
        return replace(self, frame=frame, design=design, call=replace(self.call, formula=formula))

    def reweighted(self, factors: Floats) -> Self:
        """With each row's weight multiplied. Rows with a factor of zero leave."""
        weights = self.weights * factors
        whole = np.round(weights)  # 49 * (48 / 49) must stay a count
        frame = self.frame.assign(weights=np.where(np.abs(weights - whole) < 1e-14 * whole, whole, weights))
        return self.with_frame(frame if factors.all() else frame.take(np.flatnonzero(factors)))

    @property
    def times(self) -> tuple[Clock, Floats] | None:
        """Each row's ticks, if the model has a time of its own."""
        return None

    def predictable(self, train: Floats) -> Bools:
        """The rows that a fit to this sample can speak of: not those with an object that it has never seen."""
        return np.ones(len(self.frame), dtype=bool)

    def narrowed(self, rows: Ints) -> Self:
        """Of some rows, and only the objects that they have."""
        return self.with_frame(self.frame.take(rows))

    def check_resampling(self) -> None:
        """Stops if no bootstrap suits the model."""
        return

    def simulated(self, result: R, rng: np.random.Generator) -> Self:
        """With a response drawn from the result."""
        raise TypeError(f"{self.call.function.__name__} has no parametric bootstrap.")

    def curves(self, result: R, names: list[str]) -> dict[str, Curve]:
        """The profile likelihood of each of these parameters that is estimable."""
        estimates, objective = result.estimates, self.objective(result)
        forms = dict(zip(estimates.estimable_names, dense(estimates.jacobian), strict=True))
        return linear_curves(names, forms, objective, estimates.x, self.unit)

    def objective(self, result: R) -> Objective:
        """The function of the solver's parameters that the result maximises."""
        raise TypeError(f"{self.call.function.__name__} has no profile likelihood.")

    @property
    def profiles_penalty(self) -> bool:
        """Whether its penalty is slight enough, like Firth's, for profiles that include it to be valid."""
        return False

    @property
    def unit(self) -> float:
        """The size of one row's weight."""
        return float(self.weights.mean())

    def outcomes(self) -> tuple[Any, ...]:
        """Arrays that are equal if two models explain the same observations."""
        return self.response, self.weights

    def contains(self, smaller: Self) -> bool:
        """False if `smaller`, a model of the same rows, is evidently no special case of this one."""
        constant = [np.ones(len(self.frame))] * smaller.design.intercept
        needed = (
            constant
            + smaller.design.columns(smaller.frame)
            + offset_gap(self.design.offset(self.frame), smaller.design.offset(smaller.frame))
        )
        return spans(self.design.columns(self.frame), needed, self.design.intercept)

    def adds_variance_to(self, smaller: Self) -> bool:
        """Whether `smaller` lies on this model's boundary, where some variance is zero."""
        return False


def offset_gap(own: Floats | None, other: Floats | None) -> list[Floats]:
    """The column, if any, that a model's terms must supply to make up another's offset."""
    if own is None or other is None:
        return [offset for offset in (own, other) if offset is not None]
    return [] if np.allclose(own, other, rtol=1e-12, atol=0) else [other - own]


def whole_if_possible(count: float) -> float:
    return round(count) if abs(count - round(count)) < 1e-12 * count else float(count)
