"""Terms as columns, coded as R's model.matrix codes them."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar, cast

import numpy as np
import pandas as pd

from ordinal._types import Bools, Floats, Ints
from ordinal.design.frame import Frame
from ordinal.design.memory import check_memory
from ordinal.design.tables import Table
from ordinal.design.variables import Variable
from ordinal.formula.columns import all_finite
from ordinal.formula.syntax import Formula, Term, label
from ordinal.likelihood.slots import ColumnList, SparseColumns
from ordinal.storable import storable

C = TypeVar("C", bound=ColumnList)

# A Newton fit holds about this many parameters x parameters arrays at once.
HESSIAN_COPIES = 8
WIDE = 24  # columns, from which a term is kept as codes


@storable("design")
@dataclass
class Design:
    """The columns never include the intercept; `intercept` says whether the model has one."""

    terms: list[Term]
    variables: dict[str, Variable]
    offsets: list[str] = field(default_factory=list)
    intercept: bool = True

    @classmethod
    def of(cls, formula: Formula, frame: Frame, intercept: bool = True) -> "Design":
        variables = {text: frame.variables[text] for text in formula.variables}
        return cls(list(formula.terms), variables, list(formula.offsets), intercept)

    def with_terms(self, terms: Sequence[Term], frame: Frame) -> "Design":
        return Design.of(Formula(None, sorted(terms, key=len), self.offsets), frame, self.intercept)

    @cached_property
    def codings(self) -> list[tuple[bool, ...]]:
        """For each variable of each term: does it need a dummy for every level?

        It does unless the rest of its term is contained in an earlier one.
        """
        codings, constant_spanned = [], self.intercept
        for k, term in enumerate(self.terms):
            coding = []
            for text in term:
                rest = set(term) - {text}
                if self.variables[text].levels is None:
                    coding.append(False)
                elif rest:
                    coding.append(not any(rest.issubset(earlier) for earlier in self.terms[:k]))
                else:
                    coding.append(not constant_spanned)
                    constant_spanned = True
            codings.append(tuple(coding))
        return codings

    def _parts(self, k: int) -> list[tuple[str, bool]]:
        return list(zip(self.terms[k], self.codings[k], strict=True))

    @cached_property
    def widths(self) -> list[int]:
        return [
            math.prod(len(self.variables[text].column_suffixes(full)) for text, full in self._parts(k))
            for k in range(len(self.terms))
        ]

    @cached_property
    def labels(self) -> list[str]:
        return [label(term) for term in self.terms]

    @cached_property
    def term_of_column(self) -> Ints:
        return np.repeat(np.arange(len(self.terms)), self.widths)

    @cached_property
    def names(self) -> list[str]:
        names = []
        for k in range(len(self.terms)):
            variables = [(self.variables[text], full) for text, full in self._parts(k)]
            parts = [[v.name + suffix for suffix in v.column_suffixes(full)] for v, full in variables]
            names += [":".join(reversed(choice)) for choice in itertools.product(*reversed(parts))]
        return names

    def columns_within(self, variables: set[str]) -> Bools:
        """Those of the terms made of these variables alone."""
        return np.array([set(term) <= variables for term in self.terms], dtype=bool)[self.term_of_column]

    def check_size(self, n_rows: int, parameters_per_column: int = 1, compact: bool = False) -> None:
        """`parameters_per_column` is 0 for a solver that holds no Hessian. `compact` is for one that uses slots."""
        if not self.terms:
            return
        width, worst = sum(self.widths), int(np.argmax(self.widths))
        built = sum(
            4 if compact and self._is_wide(k) else w
            for k, w in enumerate(self.widths)
            if w > 1 or len(self.terms[k]) > 1
        )
        remedy = "Use fewer columns, or clmnet."
        if self.widths[worst] > 1:
            remedy = (
                f"The term {self.labels[worst]!r} alone has {self.widths[worst]:,} columns. If it is an "
                "identifier, leave it out or make it a random effect; else merge its levels."
            )
        numbers = n_rows * built + HESSIAN_COPIES * (width * parameters_per_column) ** 2
        check_memory(numbers, f"A design of {n_rows:,} rows and {width:,} columns", remedy)

    def columns(self, frame: Frame) -> list[Floats]:
        """A numeric variable is its own column, uncopied."""
        return [column for k in range(len(self.terms)) for column in self._kept(k, frame, self.encode)]

    def compact_columns(self, frame: Frame) -> ColumnList:
        """The same columns, with those of wide factors in slots."""
        columns: ColumnList = []
        for k in range(len(self.terms)):
            own = self._kept(k, frame, self._in_slots if self._is_wide(k) else self.encode)
            if isinstance(columns, list) and isinstance(own, list):
                columns.extend(own)
            else:
                columns = columns + own
        return columns

    def _kept(self, k: int, frame: Frame, build: Callable[[int, Frame], C]) -> C:
        """The frame keeps the columns that are built."""
        term = self.terms[k]
        key = (
            term,
            self.codings[k],
            tuple(id(self.variables[text].contrast) for text in term),
            build.__name__,
        )
        if key not in frame.encoded:
            frame.encoded[key] = build(k, frame)
        return cast(C, frame.encoded[key])

    def _is_wide(self, k: int) -> bool:
        """Whether it has many columns, and each row an entry in at most one."""
        return self.widths[k] >= WIDE and all(
            len(v.suffixes) == 1 if v.levels is None else full or v.contrast is None
            for v, full in ((self.variables[text], full) for text, full in self._parts(k))
        )

    def _in_slots(self, k: int, frame: Frame) -> ColumnList:
        index, value, stride = np.zeros(len(frame), dtype=np.int32), np.ones(len(frame)), 1
        for text, full in self._parts(k):
            variable, values = self.variables[text], frame.values[text]
            if variable.levels is None and _needs_conditioning(values):
                return self.encode(k, frame)
            if variable.levels is None:
                value *= values.ravel()
                continue
            if values.ndim == 2:  # an average case, with shares of the levels
                return self.encode(k, frame)
            width = len(variable.column_suffixes(full))
            column = values - (len(variable.levels) - width)
            index += stride * np.maximum(column, 0)
            value *= column >= 0
            stride *= width
        return SparseColumns([None] * self.widths[k], index[:, None], value[:, None])

    def encode(self, k: int, frame: Frame) -> list[Floats]:
        columns, *others = (
            self.variables[text].encode(frame.values[text], full) for text, full in self._parts(k)
        )
        for other in others:
            with np.errstate(over="ignore"):
                columns = [column * factor for factor in other for column in columns]
            if not all(map(all_finite, columns)):
                raise ValueError(f"The product {self.labels[k]!r} overflows. Rescale its variables.")
        return columns

    def matrix(self, frame: Frame) -> Floats:
        return stack(self.columns(frame), len(frame))

    def offset(self, frame: Frame) -> Floats | None:
        return np.sum([frame.values[text] for text in self.offsets], axis=0) if self.offsets else None

    def level_grid(self) -> Frame:
        """A row for each combination of the factors' levels, with numbers at zero."""
        factors = {text: v for text, v in self.variables.items() if v.levels is not None}
        index = pd.RangeIndex(1)
        if factors:
            index = pd.MultiIndex.from_product(
                [v.levels for v in factors.values()], names=[v.name for v in factors.values()]
            )
        codes = np.unravel_index(
            np.arange(len(index)), [len(v.levels or ()) for v in factors.values()] or [1]
        )
        values = {text: np.zeros((len(index), len(v.suffixes))) for text, v in self.variables.items()}
        rows = pd.DataFrame(index=index.get_level_values(0) if len(factors) == 1 else index)
        return Frame(Table(rows), None, self.variables, values | dict(zip(factors, codes, strict=False)))


def _needs_conditioning(values: Floats) -> bool:
    """Whether numbers lie too far from zero, as timestamps do, for their products to be formed."""
    largest = np.abs(values).max(initial=0)
    return len(values) > 0 and not (1e-30 < largest < min(1e30, 1e4 * values.std()))


def stack(columns: Sequence[Floats], n_rows: int) -> Floats:
    return np.array(columns, dtype=np.float64).reshape(len(columns), n_rows).T
