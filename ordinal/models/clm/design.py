"""The location, scale and nominal designs of an ordinal regression, and reading them from a table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ordinal.design.frame import Frame
from ordinal.design.matrix import Design
from ordinal.design.reader import TableReader
from ordinal.design.response import Response
from ordinal.design.variables import Variable
from ordinal.formula.syntax import Formula, parse, spell
from ordinal.likelihood.layout import Layout
from ordinal.likelihood.rows import Rows
from ordinal.likelihood.thresholds import Thresholds
from ordinal.messages import suggestion
from ordinal.storable import storable


@storable("ordinal design")
@dataclass(frozen=True)
class OrdinalDesign:
    nominal: Design
    location: Design
    scale: Design

    @property
    def variables(self) -> dict[str, Variable]:
        return {**self.location.variables, **self.nominal.variables, **self.scale.variables}

    @property
    def widths(self) -> list[int]:
        return [sum(design.widths) for design in (self.nominal, self.location, self.scale)]

    def formulas(self) -> dict[str, str]:
        parts = {"scale": self.scale, "nominal": self.nominal}
        return {name: spell(None, d.terms, d.offsets) for name, d in parts.items() if d.terms or d.offsets}

    def parameter_names(self, layout: Layout) -> list[str]:
        columns = zip(self.nominal.names, layout.structures, strict=True)
        nominal = [f"{name}.{column}" for column, structure in columns for name in structure.names]
        scale = [f"scale.{column}" for column in self.scale.names]
        return (
            layout.thresholds.names
            + nominal
            + self.location.names
            + scale
            + ["lambda"] * layout.family.link.has_shape
        )

    def parameter_terms(self, layout: Layout) -> list[str]:
        """The term that each parameter belongs to."""
        nominal, location, scale = (
            [d.labels[k] for k in d.term_of_column] for d in (self.nominal, self.location, self.scale)
        )
        by_threshold = [
            term for term, structure in zip(nominal, layout.structures, strict=True) for _ in structure.names
        ]
        scale = [f"scale.{term}" for term in scale]
        return (
            layout.thresholds.names
            + by_threshold
            + location
            + scale
            + ["lambda"] * layout.family.link.has_shape
        )

    def check_size(self, n_rows: int, n_threshold_parameters: int) -> None:
        self.location.check_size(n_rows, compact=True)
        self.scale.check_size(n_rows)
        self.nominal.check_size(n_rows, n_threshold_parameters)

    def rows(self, frame: Frame, n_jobs: int | None = None) -> Rows:
        y = frame.extras.get("response")
        return Rows(
            np.zeros(len(frame), dtype=np.int32) if y is None else y,
            self.location.compact_columns(frame),
            self.nominal.columns(frame),
            self.scale.columns(frame),
            frame.extras.get("weights"),
            self.location.offset(frame),
            self.scale.offset(frame),
            n_jobs,
        )


def read_parts(
    reader: TableReader, formula: str, scale: str | None, nominal: str | None, random: bool = False
) -> list[Formula]:
    """The location, scale and nominal formulas."""
    parts = [
        reader.formula(formula, random),
        reader.one_sided("scale", scale),
        reader.one_sided("nominal", nominal),
    ]
    if parts[2].offsets:
        raise ValueError("nominal cannot have an offset. Put it in the main formula.")
    if not parts[0].intercept:
        reader.remarks.append("The thresholds are the intercept, so it cannot be removed; it was kept.")
    return parts


def ordinal_fields(
    reader: TableReader,
    parts: list[Formula],
    response: Response,
    **extras: Any,
) -> dict[str, Any]:
    """The fields of an OrdinalModel that come from the data."""
    frame = reader.frame(**extras)
    y, notes = reader.picked(response).observed()
    frame = replace(frame.assign(response=y.codes), notes=frame.notes + notes)
    design, scale, nominal = (Design.of(part, frame) for part in parts)
    return {"frame": frame, "design": design, "scale": scale, "nominal": nominal, "levels": y.levels}


def read_constraints(given: Mapping[str, Any] | None, nominal: Design) -> dict[str, Any]:
    """By the labels of the nominal terms, however the user spaced them."""
    if not isinstance(given or {}, Mapping):
        raise TypeError("constraints maps nominal terms to their structures, as in {'x': 'equidistant'}.")
    labels = {frozenset(term): name for term, name in zip(nominal.terms, nominal.labels, strict=True)}
    constraints = {}
    for key, structure in (given or {}).items():
        terms = [] if key in nominal.labels else parse(f"~ {key}").terms
        name = labels.get(frozenset(terms[0]), key) if len(terms) == 1 else key
        if name not in nominal.labels:
            raise ValueError(
                f"constraints names {key!r}, which is no term of nominal=. {suggestion(key, nominal.labels)}"
            )
        constraints[name] = structure
    return constraints


def column_constraints(
    constraints: Mapping[str, Any], nominal: Design, thresholds: Thresholds, levels: list[Any], reverse: bool
) -> list[Thresholds]:
    """The J of each nominal column; empty if there are no constraints."""
    own = {
        term: Thresholds.of_constraint(term, given, levels, reverse) for term, given in constraints.items()
    }
    return [own.get(nominal.labels[k], thresholds) for k in nominal.term_of_column if own]
