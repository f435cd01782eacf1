"""Random terms in lme4's syntax: their grouping factors and their columns."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ordinal._types import Floats, Ints
from ordinal.design.frame import Frame
from ordinal.design.matrix import Design
from ordinal.design.reader import TableReader
from ordinal.design.tables import Table
from ordinal.design.variables import Variable
from ordinal.formula.columns import as_factor
from ordinal.formula.factors import Factor, crossed, warn_of_lookalikes
from ordinal.formula.syntax import Formula, label, parse, split
from ordinal.likelihood.conditioning import Factored, spans
from ordinal.messages import listing
from ordinal.storable import storable


@storable("grouping")
@dataclass(frozen=True)
class Grouping:
    """The combinations of some variables' values."""

    name: str
    variables: list[Variable]

    def labels(self, table: Table) -> Factor:
        return crossed(
            [
                table.labels(v.name, v.name) if v.expression is None else as_factor(v.expression.apply(table))
                for v in self.variables
            ]
        )


class RandomBlock(NamedTuple):
    """Random effects whose covariance is free: each row's group, the effects' columns, and their factors' codes."""

    groups: Ints
    columns: list[Floats]
    factors: list[Ints]

    def seen_from(self, other: "RandomBlock") -> list[list[Floats]]:
        """As independent sets of columns within the other's groups, if it can be: (1 | g:a) is a's dummies within g."""
        own = pd.factorize(self.groups)[0]
        for count in range(len(other.factors) + 1):
            for factors in itertools.combinations(other.factors, count):
                cell = np.unique([0 * own, *factors], axis=1, return_inverse=True)[1].ravel()
                if np.array_equal(own, pd.factorize(other.groups * (cell.max() + 1) + cell)[0]):
                    return [[column * (cell == k) for column in self.columns] for k in range(cell.max() + 1)]
        return []

    def within(self, wider: Sequence["RandomBlock"]) -> bool:
        for view in wider:
            alike = [
                block
                for block in wider
                if np.array_equal(*(pd.factorize(b.groups)[0] for b in (block, view)))
            ]
            parts = self.seen_from(view)
            if parts and all(any(spans(block.columns, part, False) for block in alike) for part in parts):
                return True
        return False

    def adds_variance_to(self, smaller: Sequence["RandomBlock"]) -> bool:
        """Whether the smaller model's effects give this block a singular covariance, on its boundary."""
        reached = [column for block in smaller for part in block.seen_from(self) for column in part]
        return not spans(reached, self.columns, False)


@storable("random term")
@dataclass(frozen=True)
class RandomTerm:
    """The frame's extra `key` has each row's code among the `levels`."""

    grouping: Grouping
    levels: list
    design: Design
    correlated: bool

    @property
    def group(self) -> str:
        return self.grouping.name

    @property
    def key(self) -> str:
        return f"group {self.group}"

    @property
    def names(self) -> list[str]:
        return ["Intercept"] * self.design.intercept + self.design.names

    @property
    def labels(self) -> list[str]:
        """Of the standard deviations."""
        return [self.group] * self.design.intercept + [f"{self.group}.{name}" for name in self.design.names]

    def columns(self, frame: Frame) -> Floats:
        """Columns x rows."""
        return np.array([np.ones(len(frame))] * self.design.intercept + self.design.columns(frame))

    def blocks(self, frame: Frame) -> list[RandomBlock]:
        columns = list(self.columns(frame))
        parts = [columns] if self.correlated else [[column] for column in columns]
        values = [frame.values[text] for text in self.design.variables]
        factors = [
            np.unique(v, return_inverse=True)[1]
            for v, variable in zip(values, self.design.variables.values(), strict=True)
            if variable.levels or (v.ndim == 1 and len(np.unique(v)) == 2)
        ]
        return [RandomBlock(frame.extras[self.key], part, factors) for part in parts]

    def conditioner(self, frame: Frame, first: int = 0) -> Floats:
        """T such that T' columns are orthonormal on average, and effect `first` is T[first, 0] times the solver's."""
        columns = self.columns(frame) / np.sqrt(len(frame))
        if not self.correlated:
            return np.diag(1 / np.linalg.norm(columns, axis=1))
        order = np.argsort(np.arange(len(columns)) == first, kind="stable")
        matrix = np.empty((len(columns), len(columns)))
        matrix[order] = np.linalg.inv(np.linalg.qr(columns[order].T, mode="r"))[:, ::-1]
        return matrix


class UnsettledTerm(NamedTuple):
    """A term that has been read, before the rows are settled."""

    grouping: Grouping
    factor: Factor
    effects: Formula
    correlated: bool


def read_random(reader: TableReader, formula: str) -> list[UnsettledTerm]:
    """Call before reading the fixed terms, so that a full stop leaves the groups out."""
    written = []
    for text in parse(formula).random:
        pieces = split(text, "|", "||")
        if len(pieces) != 3 or not all(pieces) or not (groups := parse(pieces[2]).terms):
            raise ValueError(f"Cannot read the random term ({text}). Write it as (1 | g) or (1 + x | g).")
        effects = reader.formula(f"~ {pieces[0]}")
        if effects.offsets or not (effects.terms or effects.intercept):
            raise ValueError(f"The random term ({text}) needs an intercept or variables, and no offset.")
        for group in groups:
            grouping = Grouping(label(group), [Variable.read(name, reader.table)[0] for name in group])
            factor = reader.require(grouping.name, grouping.labels(reader.table))
            reader.reserved.update(name for variable in grouping.variables for name in variable.columns)
            written.append(UnsettledTerm(grouping, factor, effects, pieces[1] == "|"))
    if not written:
        raise ValueError(f"The formula {formula!r} has no random term, such as (1 | g). Add one, or use clm.")
    return written


def settled_terms(
    written: list[UnsettledTerm], reader: TableReader, frame: Frame
) -> tuple[list[RandomTerm], Frame]:
    """Also the frame, with the groups among its extras."""
    terms = []
    for grouping, factor, effects, correlated in written:
        factor = reader.pick(factor).without_unused()
        warn_of_lookalikes(grouping.name, factor.levels)
        term = RandomTerm(grouping, factor.levels, Design.of(effects, frame, effects.intercept), correlated)
        frame = frame.assign(**{term.key: factor.codes})
        _check_estimable(term, frame)
        terms.append(term)
    labels = [name for term in terms for name in term.labels]
    if twice := [name for k, name in enumerate(labels) if name in labels[:k]]:
        raise ValueError(
            f"The random effect {listing(twice)} is in two terms. Remove an intercept with (0 + x | g)."
        )
    return terms, frame


def _check_estimable(term: RandomTerm, frame: Frame) -> None:
    cases = np.bincount(
        frame.extras[term.key], np.maximum(frame.extras.get("weights", np.ones(len(frame))), 1)
    )
    if len(cases) == 1:
        raise ValueError(
            f"The grouping factor {term.group!r} has only one level, {term.levels[0]!r}, so no variance between "
            "its levels can be estimated. Remove the term."
        )
    if cases.max() == 1:
        raise ValueError(
            f"The grouping factor {term.group!r} has one row for each level, so its variance cannot be told from "
            "the response's own. Group by something with repeated ratings, or remove the term."
        )
    term.design.check_size(len(frame) * len(term.names), len(term.names))
    if not (columns := term.design.columns(frame)):
        return
    independent = Factored.of(columns, len(frame)).independent(np.arange(len(columns)), term.design.intercept)
    if aliased := [name for name, kept in zip(term.design.names, independent, strict=True) if not kept]:
        raise ValueError(
            f"The random slope {listing(aliased)} of {term.group!r} is aliased with the term's other columns."
        )
