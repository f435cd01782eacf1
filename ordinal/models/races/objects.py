"""The named runners of a Plackett-Luce model, and what the formula says of each of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats, Ints
from ordinal.base.strengths import checked_circumstances, circumstance_notes
from ordinal.design.frame import Frame
from ordinal.design.matrix import Design
from ordinal.design.reader import prediction_frame
from ordinal.formula.factors import Factor
from ordinal.formula.syntax import Term
from ordinal.messages import listing
from ordinal.storable import storable


@storable("race objects")
@dataclass(frozen=True)
class Objects:
    """`columns` name them in a table. `traits` has those of the formula's columns that depend on the object alone.

    `offset` sums the offsets of that kind. `far_from_zero` lists the columns whose variables exclude zero.
    """

    labels: list[Any]
    columns: list[str]
    traits: pd.DataFrame
    offset: Floats
    far_from_zero: list[str]

    @classmethod
    def of(cls, labels: list[Any], columns: list[str], design: Design, frame: Frame) -> "Objects":
        codes = frame.extras["object"]
        example = np.zeros(len(labels), dtype=np.intp)  # a row of each object
        example[codes] = np.arange(len(codes))

        def own(values: Floats | Ints) -> bool:
            return np.array_equal(values[example][codes], values)

        traits = pd.DataFrame(index=pd.RangeIndex(len(labels)))
        for name in dict.fromkeys(name for term in design.terms for name in _sources(design, term)):
            series = frame.table.series(name).iloc[frame.positions]
            if own(series.to_numpy() if series.dtype == float else pd.factorize(series)[0]):
                traits[name] = series.iloc[example].array
        offsets = [frame.values[text][example] for text in design.offsets if own(frame.values[text])]
        far = [
            name
            for text, variable in design.variables.items()
            if variable.levels is None and not frame.values[text].min() <= 0 <= frame.values[text].max()
            for name in variable.columns
        ]
        return cls(labels, columns, traits, sum(offsets, np.zeros(len(labels))), far)

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def index(self) -> pd.Index:
        return pd.Index(self.labels, name="object")

    @property
    def names(self) -> list[str]:
        return [f"ability[{label}]" for label in self.labels]

    def codes(self, met: Factor, unknown: str) -> Ints:
        """Of the runners in new rows: -1 for one that is new, if `unknown` allows them."""
        if unknown == "error" and (new := met.outside(self.labels)):
            raise ValueError(
                f"newdata has objects that the model was not fitted on: {listing(new)}. It knows "
                f'{listing(self.labels)}. Correct those rows, or pass unknown="average" to give them an ability of 0.'
            )
        return met.recoded(self.labels).codes

    def design_rows(self, design: Design, at: Mapping[str, Any] | None) -> tuple[Floats, list[str]]:
        """Objects x columns: those that tell the objects apart in the circumstances `at`, centred; and notes."""
        sources = [_sources(design, term) for term in design.terms]
        circumstances = {
            k: [name for name in names if name not in self.traits]
            for k, names in enumerate(sources)
            if any(name in self.traits for name in names)
        }
        at = checked_circumstances(at, (name for names in circumstances.values() for name in names))
        rows, at_zero = np.zeros((len(self), len(design.names))), []
        for k, names in circumstances.items():
            if unset := [name for name in names if name not in at]:
                at_zero += unset
                continue
            variables = {text: design.variables[text] for text in design.terms[k]}
            frame = prediction_frame(variables, self.traits.assign(**at))
            rows[:, design.term_of_column == k] = np.column_stack(design.encode(k, frame))
        doubtful = [name for name in at_zero if name in self.far_from_zero]
        return rows - rows.mean(axis=0), circumstance_notes(at, at_zero, doubtful)


def _sources(design: Design, term: Term) -> list[str]:
    return [name for text in term for name in design.variables[text].columns]
