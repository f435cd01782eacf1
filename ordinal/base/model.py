"""What a result keeps of its training data: enough to refit it with other terms, rows or weights."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.design.frame import Frame
from ordinal.design.matrix import Design
from ordinal.design.tables import Table
from ordinal.formula.syntax import Term, sides, spell, updated
from ordinal.likelihood.conditioning import spans
from ordinal.messages import warn
from ordinal.solvers.profile import Curve

M = TypeVar("M", bound="Model")


@dataclass(frozen=True)
class Call:
    """A call of a public fitting function."""

    function: Callable[..., Any]
    formula: str
    table: Table
    options: dict[str, Any]
    caveat: str = ""  # how the model differs from what the call alone gives

    def repeat(self, formula: str | None = None, data: Any = None, **changes: Any) -> Any:
        retyped = [text for text in (formula, *changes.values()) if isinstance(text, str)]
        table = self.table.fork(";".join(retyped))
        if data is not None:
            table = table.with_data(data)
        formula = self.formula if formula is None else updated(self.formula, formula)
        for part in ("scale", "nominal"):
            if isinstance(changes.get(part), str) and sides(changes[part])[0] is None:
                changes[part] = updated(self.options.get(part) or "~ 1", changes[part])
        if self.caveat:
            warn(self.caveat)
        return self.function(formula, table, **{**self.options, **changes})


def keywords(arguments: dict[str, Any], function: Callable[..., Any]) -> dict[str, Any]:
    """A function's keyword-only arguments, from its locals(). A start suits only the model it was given for."""
    code = function.__code__
    names = code.co_varnames[code.co_argcount : code.co_argcount + code.co_kwonlyargcount]
    return {name: arguments[name] for name in names if name != "start"}


class Forecast(NamedTuple):
    """Predicted distributions (cases x levels), each with the level that was observed and a weight."""

    probabilities: Floats
    observed: Ints
    weights: Floats
    levels: list[Any]


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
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

    @abstractmethod
    def fit(self, start: Any = None) -> Any:
        """Records trouble in the result, without warning. `start` may be a result of a related model."""

    @abstractmethod
    def forecast(self, result: Any) -> Forecast:
        """Of this model's rows, by a result that may have been fitted to others."""

    @property
    def response(self) -> Any:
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
        return self.units is None and bool((self.weights == np.round(self.weights)).all())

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

    def with_frame(self: M, frame: Frame) -> M:
        return replace(self, frame=frame)

    def with_variables(self: M, texts: Iterable[str]) -> M:
        """With further variables read, for terms to come."""
        return self.with_frame(self.frame.extended(texts))

    def with_terms(self: M, terms: Sequence[Term]) -> M:
        frame = self.frame.extended(text for term in terms for text in term)
        design = self.design.with_terms(terms, frame)
        formula = spell(sides(self.call.formula)[0], design.terms, self.other_terms)
        return replace(self, frame=frame, design=design, call=replace(self.call, formula=formula))

    def reweighted(self: M, factors: Floats) -> M:
        """With each row's weight multiplied. Rows with a factor of zero leave."""
        weights = self.weights * factors
        whole = np.round(weights)  # 49 * (48 / 49) must stay a count
        frame = self.frame.assign(weights=np.where(np.abs(weights - whole) < 1e-14 * whole, whole, weights))
        return self.with_frame(frame if factors.all() else frame.take(np.flatnonzero(factors)))

    def simulated(self: M, result: Any, rng: np.random.Generator) -> M:
        """With a response drawn from the result."""
        raise TypeError(f"{self.call.function.__name__} has no parametric bootstrap.")

    def curves(self, result: Any) -> dict[str, Curve]:
        """The profile likelihood of each estimable parameter."""
        raise TypeError(f"{self.call.function.__name__} has no profile likelihood.")

    def outcomes(self) -> tuple[Any, ...]:
        """Arrays that are equal if two models explain the same observations."""
        return self.response, self.weights

    def contains(self, smaller: Any) -> bool:
        """False if `smaller`, a model of the same rows, is evidently no special case of this one."""
        constant = [np.ones(len(self.frame))] * smaller.design.intercept
        needed = (
            constant
            + smaller.design.columns(smaller.frame)
            + offset_gap(self.design.offset(self.frame), smaller.design.offset(smaller.frame))
        )
        return spans(self.design.columns(self.frame), needed, self.design.intercept)


def offset_gap(own: Floats | None, other: Floats | None) -> list[Floats]:
    """The column, if any, that a model's terms must supply to make up another's offset."""
    if own is None or other is None:
        return [offset for offset in (own, other) if offset is not None]
    return [] if np.allclose(own, other, rtol=1e-12, atol=0) else [other - own]
