"""A variable that is computed from columns, and computes the same way on new data."""

import builtins
import copy
import re
from collections import ChainMap
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ordinal.design.tables import Captured, Table
from ordinal.formula.columns import Column, as_factor, as_numbers, missing_rows, read_column
from ordinal.formula.evaluation import Evaluator
from ordinal.formula.factors import Factor
from ordinal.formula.logic import OPERATORS, truth
from ordinal.formula.syntax import NAME
from ordinal.formula.transforms import CONSTANTS, CONTRASTS, FUNCTIONS, Contrasted
from ordinal.formula.translation import compiled, translate
from ordinal.messages import caller, counted, warn
from ordinal.storable import storable

_TYPES = (str, int, float, bool)  # as in x.astype(str)


@storable("expression")
@dataclass
class Expression:
    """`states` are what its calls learned, by their source.

    `kinds` has each column's kind in training, or its ordered levels.
    """

    text: str
    source: str
    columns: list[str]
    captured: Captured = field(default_factory=Captured)
    states: dict[str, dict[str, Any]] = field(default_factory=dict)
    row_by_row: bool = True
    kinds: list[str | list[Any]] = field(default_factory=list)

    @classmethod
    def of(cls, text: str, table: Table) -> "Expression":
        expression = cls(text, *translate(text, table))
        try:
            names = compiled(expression.source)[1]
        except SyntaxError as error:
            raise ValueError(f"Cannot read {text!r} in the formula: {error.msg}.") from error
        frame = caller()[0]
        # A term that an earlier fit had keeps its meaning. A new one takes the caller's present values.
        settled = table.captured.get(text, {})
        scope = ChainMap(settled, frame.f_locals, frame.f_globals, *table.captured.values())
        for name, called in names.items():
            own = scope.get(name)
            if name in FUNCTIONS and called:
                # The caller's own log() counts; one imported from math does not.
                if name in settled or getattr(own, "__globals__", None) is frame.f_globals:
                    expression.captured[name] = own
            elif name in scope and own is not CONSTANTS.get(name, scope) and name not in CONTRASTS:
                mutable = isinstance(own, np.ndarray | list | dict | set | pd.Series | pd.DataFrame)
                expression.captured[name] = copy.deepcopy(own) if mutable else own
            elif name not in CONSTANTS and name not in CONTRASTS and not _is_builtin(name, called):
                if called:
                    raise ValueError(
                        f"The formula calls {name}(), which is not defined where the model is fitted."
                    )
                dotted = re.search(rf"(?<![\w.])(?={re.escape(name)}\b){NAME}", text)
                raise table.unknown(dotted.group() if dotted else name)
        if expression.captured:
            table.captured[text] = dict(expression.captured)
        return expression

    def learn(self, table: Table) -> Column:
        """Evaluate on the training data, and keep the transforms' state."""
        self.kinds = [_kind(table.column(name)) for name in self.columns]
        inputs = self._inputs(table)
        values = self._run(inputs, len(table), learning=True)
        if self.captured or re.search(r"[.\[]\D|\[\d", self.source):
            self.row_by_row = self._is_row_by_row(inputs, values)
        return values

    def warn_if_undefined(self, table: Table, values: Column) -> None:
        if (missing := missing_rows(values)) is not None and "NA" not in compiled(self.source)[1]:
            gaps = (missing_rows(table.column(name)) for name in self.columns)
            if count := (missing & ~np.any([gap for gap in gaps if gap is not None], axis=0)).sum():
                warn(f"{self.text} is undefined in {counted(count, 'row')}, which count as missing.")

    def apply(self, table: Table) -> Column:
        if not self.row_by_row:
            raise ValueError(
                f"{self.text} depends on the other rows of the table, so it would mean something else on new "
                "data. Store it as a column and refit, or use a transform such as scale() or cut()."
            )
        return self._run(self._inputs(table), len(table), learning=False)

    def _inputs(self, table: Table) -> list[pd.Series]:
        return [
            pd.Series(_as_in_training(table, name, kind), name=name, copy=True)
            for name, kind in zip(self.columns, self.kinds, strict=True)
        ]

    def _namespace(self) -> dict[str, Any]:
        namespace: dict[str, Any] = dict(OPERATORS)
        for name, called in compiled(self.source)[1].items():
            if name in self.captured:
                namespace[name] = self.captured[name]
                if namespace[name] is NotImplemented:
                    raise ValueError(
                        f"it needs {name!r}, which a file cannot hold; pass load(path, names=...)"
                    )
            elif name in CONTRASTS:
                from formulaic.transforms import TRANSFORMS  # slow to import

                namespace[name] = TRANSFORMS[name]
            elif name in (known := FUNCTIONS if called else CONSTANTS):
                namespace[name] = known[name]
        return namespace

    def _run(self, inputs: list[pd.Series], n: int, learning: bool) -> Column:
        if n == 0:
            return np.empty(0)
        try:
            columns = {f"_{k}": column for k, column in enumerate(inputs)}
            with np.errstate(all="ignore"):
                evaluate = Evaluator(self._namespace(), columns, n, self.states, learning)
                return _as_column(self.text, evaluate(compiled(self.source)[0]), n)
        except Exception as error:
            hints = (
                f" Note that {x.name!r} holds labels, such as {x.dropna().iloc[0]!r}."
                for x in inputs
                if x.dtype.kind == "O" and x.notna().any()
            )
            hint = next(hints, "") if isinstance(error, TypeError) or "convert" in str(error) else ""
            raise ValueError(f"Cannot compute {self.text}: {str(error).rstrip('.')}.{hint}") from error

    def _is_row_by_row(self, inputs: list[pd.Series], values: Column) -> bool:
        """Whether a few rows alone get the values that they had among all."""
        missing = missing_rows(values)
        usable = np.arange(len(values)) if missing is None else np.flatnonzero(~missing)
        n = len(usable)
        probes = [np.unique(np.linspace(0, n - 1, 7).astype(int))[::-1], np.array([n // 2])] if n else []
        for rows in (usable[probe] for probe in probes):
            few = [x.iloc[rows].reset_index(drop=True) for x in inputs]
            try:
                alone = self._run(few, len(rows), learning=False)
            except ValueError:
                return False
            among = values[rows]
            if isinstance(among, Factor):
                same = isinstance(alone, Factor) and np.array_equal(
                    alone.recoded(among.levels).codes, among.codes
                )
            else:
                same = (
                    not isinstance(alone, Factor)
                    and alone.shape == among.shape
                    and np.allclose(alone, among, rtol=1e-9, atol=0, equal_nan=True)
                )
            if not same:
                return False
        return True


def _is_builtin(name: str, called: bool) -> bool:
    return hasattr(builtins, name) if called else getattr(builtins, name, None) in _TYPES


def _kind(column: Column) -> str | list[Any]:
    if not isinstance(column, Factor):
        return "number" if len(column) else "unknown"
    return (column.levels or "unknown") if column.kind == "ordered" else column.kind


def _as_in_training(table: Table, name: str, kind: str | list[Any]) -> Any:
    """New rows often come as plain text, which would compare by the alphabet."""
    column = table.column(name)
    if isinstance(kind, list):
        return replace(as_factor(column).as_fitted(name, kind), kind="ordered").categorical()
    if kind == "date" or isinstance(column, Factor) and column.kind == "date":
        as_text = isinstance(column, Factor) and column.kind == "text"
        return (pd.to_datetime(table.series(name)) if as_text else table.series(name)).array
    if kind == "boolean":
        return truth(column.categorical() if isinstance(column, Factor) else column)
    if isinstance(column, Factor) and kind != "number":
        as_plain = kind == "text" or column.kind in ("text", "boolean")
        return np.asarray(column.categorical()) if as_plain else column.categorical()
    numbers = as_numbers(name, column)
    long = len(numbers) and table.series(name).dtype.kind in "iu" and np.fmax.reduce(np.abs(numbers)) >= 2**53
    return table.series(name).array if long else numbers


def _as_column(text: str, result: Any, n: int) -> Column:
    if isinstance(result, Contrasted):
        factor = _as_column(text, result.values, n)
        assert isinstance(factor, Factor)
        return replace(factor, contrast=result.contrast)
    if np.ndim(result) == 0:
        result = np.full(n, result)
    if len(result) != n or np.ndim(result) > 2:
        raise ValueError(f"it gives shape {np.shape(result)} for {n:,} rows")
    if np.ndim(result) == 2:
        matrix = np.asfortranarray(result, dtype=np.float64)
        return matrix[:, 0] if matrix.shape[1] == 1 else matrix
    return read_column(text, result)
