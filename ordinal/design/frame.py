"""The rows that a model uses, with all its variables evaluated on them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Array, Floats, Ints
from ordinal.design.tables import Table
from ordinal.design.variables import Variable
from ordinal.formula.columns import Column, all_finite, missing_rows
from ordinal.formula.factors import Factor
from ordinal.likelihood.slots import ColumnList
from ordinal.messages import counted, listing


@dataclass(frozen=True)
class Frame:
    """`values` has each variable's numbers or codes; `extras` has the response, weights and the like.

    `rows` are positions in the table, or None for all of them.
    """

    table: Table
    rows: Ints | None
    variables: dict[str, Variable]
    values: dict[str, Array]
    extras: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    encoded: dict[Any, ColumnList] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.table) if self.rows is None else len(self.rows)

    @property
    def positions(self) -> Ints:
        return np.arange(len(self.table)) if self.rows is None else self.rows

    @property
    def index(self) -> pd.Index:
        index = self.table.data.index
        return index if self.rows is None else index[self.rows]

    def take(self, rows: Ints) -> "Frame":
        """Some of the rows, with levels and transforms unchanged."""
        return replace(
            self,
            rows=self.positions[rows],
            values={text: values[rows] for text, values in self.values.items()},
            extras={name: values[rows] for name, values in self.extras.items()},
            encoded={},
        )

    def assign(self, **extras: Array) -> "Frame":
        return replace(self, extras={**self.extras, **extras})

    def with_values(self, values: Mapping[str, Array], variables: Mapping[str, Variable]) -> "Frame":
        """With some variables added or replaced. Columns built from them are kept from all other frames."""
        encoded = {key: columns for key, columns in self.encoded.items() if values.keys().isdisjoint(key[0])}
        return replace(
            self, variables={**self.variables, **variables}, values={**self.values, **values}, encoded=encoded
        )

    def extended(self, texts: Iterable[str]) -> "Frame":
        """With further variables, on the very same rows."""
        new = [text for text in dict.fromkeys(texts) if text not in self.variables]
        if not new:
            return self
        variables, values, table = {}, {}, self.table.fork()
        for text in new:
            variables[text], column = Variable.read(text, table)
            column = column if self.rows is None else column[self.rows]
            if (missing := missing_rows(column)) is not None:
                raise ValueError(
                    f"{text!r} is missing in {counted(missing.sum(), 'row')} of the fit, and models are only "
                    "comparable on the same rows. Drop those rows and fit again."
                )
            refuse_infinite(text, column, self.index)
            values[text] = variables[text].learn_coding(column)
        return replace(self.with_values(values, variables), table=table)

    def data(self) -> pd.DataFrame:
        data = self.table.snapshot()
        return data if self.rows is None else data.iloc[self.rows]

    def spread(self, values: Array) -> Floats:
        """One row for each row of the table, NaN where this frame has none."""
        if self.rows is None:
            return values
        full = np.full((len(self.table), *values.shape[1:]), np.nan)
        full[self.rows] = values
        return full


def refuse_infinite(name: str, column: Column, index: pd.Index) -> None:
    if not isinstance(column, Factor) and not all_finite(column):
        rows = np.isinf(column) if column.ndim == 1 else np.isinf(column).any(axis=1)
        raise ValueError(
            f"{name!r} is infinite in {counted(rows.sum(), 'row')} (index {listing(index[rows], 4)}). "
            "Correct those values, or set them to NaN to drop the rows."
        )
