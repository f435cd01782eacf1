"""A design with only some of its columns, such as a lasso selects."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ordinal._types import Bools, Floats
from ordinal.design.frame import Frame
from ordinal.design.given_matrix import MATRIX
from ordinal.design.matrix import Design
from ordinal.formula.syntax import Term
from ordinal.storable import storable


@storable("chosen columns")
@dataclass
class SelectedColumns(Design):
    """Each term keeps the coding that it had in the whole design, and the columns in `kept`."""

    fixed_codings: list[tuple[bool, ...]] = field(default_factory=list)
    kept: list[list[int]] = field(default_factory=list)

    @classmethod
    def among(cls, design: Design, chosen: Bools, offsets: list[str]) -> "SelectedColumns":
        kept = [np.flatnonzero(part).tolist() for part in np.split(chosen, np.cumsum(design.widths)[:-1])]
        used = [k for k, columns in enumerate(kept) if columns]
        terms = [design.terms[k] for k in used]
        variables = {
            text: design.variables[text] for text in [*(t for term in terms for t in term), *offsets]
        }
        return cls(
            terms, variables, offsets, True, [design.codings[k] for k in used], [kept[k] for k in used]
        )

    @cached_property
    def _whole(self) -> Design:
        whole = Design(self.terms, self.variables)
        whole.codings = self.fixed_codings
        return whole

    @cached_property
    def _places(self) -> list[int]:
        starts = np.cumsum([0, *self._whole.widths]).tolist()
        return [start + j for start, columns in zip(starts, self.kept, strict=False) for j in columns]

    @cached_property
    def widths(self) -> list[int]:
        return list(map(len, self.kept))

    @cached_property
    def names(self) -> list[str]:
        return [self._whole.names[j] for j in self._places]

    def columns(self, frame: Frame) -> list[Floats]:
        if MATRIX not in self.variables:
            columns = self._whole.columns(frame)
            return [columns[j] for j in self._places]
        chosen: Any = frame.values[MATRIX][:, self.kept[0]]
        others = self._whole.with_terms(self.terms[1:], frame).columns(frame)
        return [*(chosen.toarray() if sparse.issparse(chosen) else chosen).T, *others]

    def compact_columns(self, frame: Frame) -> list[Floats]:
        return self.columns(frame)

    def with_terms(self, terms: Sequence[Term], frame: Frame) -> Design:
        plain = super().with_terms(terms, frame)
        own = dict(zip(self.terms, zip(self.fixed_codings, self.kept, strict=True), strict=True))
        parts = zip(plain.terms, plain.codings, plain.widths, strict=True)
        pairs = [own.get(term, (coding, list(range(width)))) for term, coding, width in parts]
        return SelectedColumns(
            plain.terms, plain.variables, self.offsets, True, [p[0] for p in pairs], [p[1] for p in pairs]
        )
