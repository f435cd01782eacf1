"""A formula's variable: how to get it from a table, and how it is coded."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ordinal._types import Array, Floats
from ordinal.design.expressions import Expression
from ordinal.design.tables import Table
from ordinal.formula.columns import Column, as_factor, as_numbers, missing_rows, read_labels, refuse_misread
from ordinal.formula.factors import Factor, warn_of_lookalikes
from ordinal.formula.syntax import is_column, label
from ordinal.formula.transforms import Reference
from ordinal.storable import storable


@storable("variable")
@dataclass
class Variable:
    """A factor has `levels`, and treatment coding unless it has a `contrast` matrix.

    `suffixes` name the columns of a contrast, or of a numeric basis such as poly().
    """

    name: str
    expression: Expression | None = None
    levels: list[Any] | None = None
    contrast: Floats | None = None
    suffixes: list[str] = field(default_factory=lambda: [""])

    @classmethod
    def read(cls, text: str, table: Table) -> tuple["Variable", Column]:
        """The variable, not yet coded, and its value on every row."""
        if is_column(text):
            name = label((text,))
            return cls(name), table.column(name)
        expression = Expression.of(text, table)
        expression.warn_if_undefined(table, values := table.computed(expression.columns, expression.learn))
        return cls(text, expression), values

    @property
    def columns(self) -> list[str]:
        return [self.name] if self.expression is None else self.expression.columns

    def learn_coding(self, values: Column) -> Array:
        """Fix levels and contrasts from the rows in the fit. Returns numbers or codes."""
        if self.name.startswith("offset("):
            return as_numbers(self.name, values)
        if not isinstance(values, Factor):
            if values.ndim == 2:
                self.suffixes = [f"[{k + 1}]" for k in range(values.shape[1])]
            return values
        contrast, factor = values.contrast, values.without_unused()
        refuse_misread(self.name, factor)
        warn_of_lookalikes(self.name, factor.levels)
        try:
            if isinstance(contrast, Reference):
                factor = contrast.first_in(self.name, values)
            elif contrast is not None and len(factor.levels) > 1:
                self.contrast, self.suffixes = _contrast_matrix(contrast, factor.levels)
        except (ValueError, AttributeError) as error:
            raise ValueError(f"Cannot code {self.name}: {str(error).rstrip('.')}.") from error
        self.levels = factor.levels
        return factor.codes

    def apply(self, table: Table) -> Column:
        """The value on new rows, with the training levels."""
        values = table.column(self.name) if self.expression is None else self.expression.apply(table)
        if self.levels is None:
            numbers = as_numbers(self.name, values)
            if numbers.ndim == 1 and len(self.suffixes) > 1:  # every row is missing
                return np.full((len(table), len(self.suffixes)), np.nan)
            return numbers
        if self.expression is None and not isinstance(values, Factor) and missing_rows(values) is None:
            values = read_labels(self.name, table.series(self.name))
        return as_factor(values).as_fitted(self.name, self.levels)

    def column_suffixes(self, full: bool) -> list[str]:
        """`full` asks for a dummy for every level instead of contrasts."""
        if self.levels is None or (self.contrast is not None and not full):
            return self.suffixes
        if full or len(self.levels) == 1:  # a lone level stays, to be reported as aliased
            return [f"[{level}]" for level in self.levels]
        return [f"[T.{level}]" for level in self.levels[1:]]

    def encode(self, values: Array, full: bool) -> list[Floats]:
        """A factor's values are codes, or for an average case, rows x levels of shares."""
        if self.levels is None:
            return [values] if values.ndim == 1 else list(values.T)
        if values.ndim == 2:
            return [values @ column for column in self.encode(np.arange(len(self.levels)), full)]
        if self.contrast is not None and not full:
            return [column[values] for column in self.contrast.T]
        first = len(self.levels) - len(self.column_suffixes(full))
        return [(values == code).astype(np.float64) for code in range(first, len(self.levels))]


def _contrast_matrix(contrast: Any, levels: list[Any]) -> tuple[Floats, list[str]]:
    if isinstance(contrast, np.ndarray | list):
        matrix = np.array(contrast, dtype=float).reshape(len(levels), -1)
        return matrix, [f"[{k + 1}]" for k in range(matrix.shape[1])]
    table, template = contrast.get_coding_matrix(levels), contrast.get_factor_format(levels)
    return table.to_numpy(dtype=float), [template.format(name="", field=column) for column in table.columns]
