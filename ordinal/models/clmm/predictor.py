"""A mixed model's predictions, with the random effects at their modes, at zero, or averaged over."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ordinal._types import Bools, Floats, Ints
from ordinal.base.quantities import Linearised
from ordinal.design.frame import Frame
from ordinal.design.reader import prediction_frame
from ordinal.design.tables import Table
from ordinal.design.variables import Variable
from ordinal.likelihood.pointwise import Outer, Pointwise
from ordinal.likelihood.rows import Rows
from ordinal.messages import check_choice
from ordinal.models.clm.predictor import OrdinalPredictor
from ordinal.models.clmm import averaging
from ordinal.models.clmm.design import RandomTerm
from ordinal.models.clmm.effect_draws import TermChain, drawn_shift
from ordinal.models.clmm.marginal_likelihood import factors_of, free_entries
from ordinal.storable import storable

_MEANINGS = {
    "conditional": "known groups are at their modes, which are taken as exact; new ones are averaged over",
    "zero": "the random effects are zero, as for a median group",
    "average": "averaged over the random effects, as for the population of groups",
}


@storable("fitted term")
@dataclass(frozen=True)
class FittedTerm:
    """The effects' covariance is root @ root.T, where root is `conditioner` times the solver's Lambda."""

    term: RandomTerm
    conditioner: Floats
    root: Floats
    modes: Floats
    variances: Floats
    seen: Bools  # a training set may lack some levels
    mean_variance: float  # of the term's part in the predictor, over the rows


@dataclass(frozen=True)
class MixedPredictor(OrdinalPredictor):
    terms: list[FittedTerm]
    random: str

    def __post_init__(self) -> None:
        check_choice("random", self.random, _MEANINGS)

    @property
    def variables(self) -> dict[str, Variable]:
        slopes = (fitted.term.design.variables.items() for fitted in self.terms)
        return self.design.variables | dict(itertools.chain(*slopes))

    @property
    def notes(self) -> list[str]:
        return [f'random="{self.random}": {_MEANINGS[self.random]}.']

    @property
    def groups(self) -> dict[str, tuple[str, list[Any]]]:
        terms = [fitted.term for fitted in self.terms if self.random == "conditional"]
        return {term.group: (term.key, term.levels) for term in terms}

    def frame(self, newdata: Any) -> Frame:
        if self.random != "conditional":
            return super().frame(newdata)
        return self.grouped_frame(newdata, ' To predict without the groups, pass random="average" or "zero".')

    def grouped_frame(self, newdata: Any, hint: str = "") -> Frame:
        """Its groups' codes are among the training levels, and beyond them for new ones."""
        table, groups = Table.of(newdata, "newdata"), {}
        for term in (fitted.term for fitted in self.terms):
            try:
                factor = term.grouping.labels(table)
            except ValueError as error:
                raise ValueError(f"{error}{hint}") from error
            groups[term.key] = factor.recoded([*term.levels, *factor.outside(term.levels)])
        return prediction_frame(self.variables, table, **groups)

    def _known(self, fitted: FittedTerm, frame: Frame) -> Bools:
        """The rows whose group is held at its mode."""
        if self.random != "conditional":
            return np.zeros(len(frame), dtype=bool)
        return np.isin(frame.extras[fitted.term.key], np.flatnonzero(fitted.seen))

    def rows(self, frame: Frame) -> Rows:
        """With the modes in the offset."""
        modes = np.zeros(len(frame))
        for fitted in self.terms:
            if (known := self._known(fitted, frame)).any():
                effects = fitted.modes[frame.extras[fitted.term.key][known]]
                modes[known] += (fitted.term.columns(frame).T[known] * effects).sum(axis=1)
        return self.design.rows(frame).shifted(modes)

    def _spread(self, frame: Frame) -> Linearised:
        """The standard deviation of what each row is averaged over, with gradients in the variances' parameters."""
        shapes = [(len(fitted.root), fitted.term.correlated) for fitted in self.terms]
        factors = factors_of(self.estimates.x[len(self.layout) :], shapes)
        variance, by_entry = np.zeros(len(frame)), []
        for fitted, factor, shape in zip(self.terms, factors, shapes, strict=True):
            averaged = ~self._known(fitted, frame) & (self.random != "zero")
            columns = fitted.conditioner.T @ fitted.term.columns(frame) * averaged
            loadings, (i, j) = factor.T @ columns, free_entries(*shape)
            variance += (loadings**2).sum(axis=0)
            by_entry.append(columns[i] * loadings[j])
        spread = np.sqrt(variance)
        return spread, (np.vstack(by_entry) / np.where(spread > 0, spread, 1)).T

    def probabilities(self, frame: Frame) -> Floats:
        rows, spread = self.rows(frame), self._spread(frame)[0]
        pieces = rows.pieces(32 * self.n_levels + rows.width)
        return np.concatenate(
            [
                averaging.probabilities(Pointwise(self.layout, self.x, piece), spread[at])
                for at, piece in pieces
            ]
        )

    def _linearisers(self, frame: Frame, width: int) -> Iterator[tuple[slice, Callable[[Outer], Linearised]]]:
        rows, (spread, by_entry) = self.rows(frame), self._spread(frame)

        def linearise(at: slice, point: Pointwise, outer: Outer) -> Linearised:
            values = point.summed(averaging.probabilities(point, spread[at]), outer)
            return values, averaging.gradients(point, spread[at], by_entry[at], outer)

        for at, piece in rows.pieces(32 * self.n_levels + rows.width + width):
            yield at, partial(linearise, at, Pointwise(self.layout, self.x, piece))

    def drawn_probabilities(self, frame: Frame, rng: np.random.Generator) -> Floats:
        """With random effects drawn for the groups that are not held at their modes."""
        shift = np.zeros(len(frame))
        for fitted in self.terms if self.random != "zero" else []:
            codes = frame.extras[fitted.term.key]
            count = max(codes.max(initial=0) + 1, len(fitted.modes))
            effects = rng.standard_normal((count, len(fitted.root))) @ fitted.root.T
            if self.random == "conditional":
                effects[: len(fitted.modes)] = fitted.modes
            shift += (fitted.term.columns(frame).T * effects[codes]).sum(axis=1)
        return self._probabilities(self.design.rows(frame).shifted(shift))

    def probabilities_given_draw(
        self, frame: Frame, cases: Ints, steps: int, rng: np.random.Generator
    ) -> Floats:
        """Of the training rows, with the effects drawn given the responses of so many cases in each row."""
        rows = self.design.rows(frame)
        chains = [
            TermChain(
                frame.extras[fitted.term.key],
                fitted.term.columns(frame).T @ fitted.root,
                fitted.modes @ np.linalg.pinv(fitted.root).T,
            )
            for fitted in self.terms
        ]

        def loglik(shift: Floats) -> Floats:
            return cases * self._by_piece(rows.shifted(shift), lambda at: at.log_probability(at.rows.y))

        return self._probabilities(rows.shifted(drawn_shift(chains, loglik, steps, rng)))
