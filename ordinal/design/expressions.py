"""A variable that is computed from columns, and computes the same way on new data."""

import ast
import builtins
import re
from collections import ChainMap
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Bools
from ordinal.design.columns import Column, missing_rows, read_column
from ordinal.design.factors import Factor
from ordinal.design.logic import Known, evaluate
from ordinal.design.syntax import NAME
from ordinal.design.tables import Captured, Table
from ordinal.design.transforms import CONSTANTS, CONTRASTS, FUNCTIONS, Contrasted
from ordinal.design.translation import compiled, translate
from ordinal.messages import caller, counted, warn
from ordinal.storable import storable

_HELPERS = {
    "_and": np.logical_and,
    "_or": np.logical_or,
    "_not": np.logical_not,
    "_in": lambda x, among: pd.Series(x).isin(np.atleast_1d(among)),
    "_number": lambda x: x.astype(float) if getattr(x, "dtype", None) == np.dtype(bool) else x,
}


@storable("expression")
@dataclass
class Expression:
    """`states` holds, for each call, a transform's training state or a frozen summary such as mean(x)."""

    text: str
    source: str
    columns: list[str]
    captured: Captured = field(default_factory=Captured)
    states: dict[str, dict[str, Any]] = field(default_factory=dict)
    row_by_row: bool = True

    @classmethod
    def of(cls, text: str, table: Table) -> "Expression":
        expression = cls(text, *translate(text, table))
        try:
            names = compiled(expression.source)[1]
        except SyntaxError as error:
            raise ValueError(f"Cannot read {text!r} in the formula: {error.msg}.") from error
        frame = caller()[0]
        scope = ChainMap(table.captured, frame.f_locals, frame.f_globals)
        for name, called in names.items():
            own = scope.get(name)
            if name in FUNCTIONS and called:
                # The caller's own log() counts; one imported from math does not.
                if name in table.captured or getattr(own, "__globals__", None) is frame.f_globals:
                    expression.captured[name] = own
            elif name in scope and own is not CONSTANTS.get(name, scope) and name not in CONTRASTS:
                expression.captured[name] = own
            elif name not in CONSTANTS and name not in CONTRASTS and not (called and hasattr(builtins, name)):
                if called:
                    raise ValueError(
                        f"The formula calls {name}(), which is not defined where the model is fitted."
                    )
                dotted = re.search(rf"(?<![\w.])(?={re.escape(name)}\b){NAME}", text)
                raise table.unknown(dotted.group() if dotted else name)
        table.captured.update(expression.captured)
        return expression

    def learn(self, table: Table) -> Column:
        """Evaluate on the training data, and keep the transforms' state."""
        inputs = self._inputs(table)
        values = self._run(inputs, len(table), learning=True)
        self.states = {number: state for number, state in self.states.items() if state}
        if self.captured or re.search(r"[.\[]\D|\[\d", self.source):
            self.row_by_row = self._is_row_by_row(inputs, values)
        if (missing := missing_rows(values)) is not None and "NA" not in compiled(self.source)[1]:
            gaps = (missing_rows(table.column(name)) for name in self.columns)
            if count := (missing & ~np.any([gap for gap in gaps if gap is not None], axis=0)).sum():
                warn(f"{self.text} is undefined in {counted(count, 'row')}, which count as missing.")
        return values

    def apply(self, table: Table) -> Column:
        if not self.row_by_row:
            raise ValueError(
                f"{self.text} depends on the other rows of the table, so it would mean something else on new "
                "data. Store it as a column and refit, or use a transform such as scale() or cut()."
            )
        return self._run(self._inputs(table), len(table), learning=False)

    def _inputs(self, table: Table) -> list[Known]:
        inputs = []
        for k, name in enumerate(self.columns):
            column = values = table.column(name)
            if not isinstance(column, Factor):
                whole = len(column) and table.series(name).dtype.kind in "iu"
                if whole and np.fmax.reduce(np.abs(column)) >= 2**53:
                    values = table.series(name).array
            elif column.kind == "date":
                values = table.series(name).array
            elif column.kind in ("text", "boolean"):
                values = np.asarray(column.categorical())
            else:
                values = column.categorical()
            gaps = None if k in compiled(self.source)[2] else missing_rows(column)
            rows = np.ones(len(table), dtype=bool) if gaps is None else ~gaps
            inputs.append(Known(pd.Series(values, name=name, copy=True), rows))
        return inputs

    def _namespace(self) -> dict[str, Any]:
        namespace: dict[str, Any] = dict(_HELPERS)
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

    def _call(
        self, learning: bool, n: int, number: int, function: Any, /, *arguments: Any, **keywords: Any
    ) -> Any:
        state = self.states.setdefault(str(number), {}) if learning else self.states.get(str(number), {})
        if "frozen" in state:
            return state["frozen"]
        if "_state" in getattr(getattr(function, "__code__", None), "co_varnames", ()):
            return function(*arguments, **keywords, _state=state)
        result = function(*arguments, **keywords)
        if learning and (
            np.isscalar(result) or isinstance(result, np.ndarray | pd.Series) and len(result) != n
        ):
            state["frozen"] = result
        return result

    def _run(self, inputs: list[Known], n: int, learning: bool) -> Column:
        def run(node: ast.expr, values: dict[str, Any], size: int) -> Any:
            code = compile(ast.fix_missing_locations(ast.Expression(node)), "<formula>", "eval")
            return eval(code, {**self._namespace(), "_call": partial(self._call, learning, size), **values})

        try:
            named = {f"_{k}": known for k, known in enumerate(inputs)}
            with np.errstate(all="ignore"):
                values, rows = evaluate(compiled(self.source)[0], named, run, n)
            return _spread(_as_column(self.text, values, int(rows.sum())), rows)
        except Exception as error:
            hints = (
                f" Note that {x.name!r} holds labels, such as {x[rows].iloc[0]!r}."
                for x, rows in inputs
                if x.dtype.kind == "O" and rows.any()
            )
            hint = next(hints, "") if isinstance(error, TypeError) or "convert" in str(error) else ""
            raise ValueError(f"Cannot compute {self.text}: {str(error).rstrip('.')}.{hint}") from error

    def _is_row_by_row(self, inputs: list[Known], values: Column) -> bool:
        """Whether a few rows alone get the values that they had among all."""
        missing = missing_rows(values)
        usable = np.arange(len(values)) if missing is None else np.flatnonzero(~missing)
        n = len(usable)
        probes = [np.unique(np.linspace(0, n - 1, 7).astype(int))[::-1], np.array([n // 2])] if n else []
        for rows in (usable[probe] for probe in probes):
            few = [Known(x.iloc[rows].reset_index(drop=True).infer_objects(), has[rows]) for x, has in inputs]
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


def _as_column(text: str, result: Any, n: int) -> Column:
    if isinstance(result, Contrasted):
        factor = _as_column(text, result.values, n)
        assert isinstance(factor, Factor)
        return replace(factor, contrast=result.contrast)
    if isinstance(result, pd.Series | pd.DataFrame) and len(result) == n:
        result = result.sort_index() if result.index.is_unique else result
    if isinstance(result, dict):
        result = np.column_stack(list(result.values()))
    if np.ndim(result) == 0:
        result = np.full(n, result)
    if len(result) != n or np.ndim(result) > 2:
        raise ValueError(f"it gives shape {np.shape(result)} for {n:,} rows")
    if np.ndim(result) == 2:
        matrix = np.asfortranarray(result, dtype=np.float64)
        return matrix[:, 0] if matrix.shape[1] == 1 else matrix
    return read_column(text, result)


def _spread(values: Column, rows: Bools) -> Column:
    if rows.all():
        return values
    if isinstance(values, Factor):
        codes = np.full(len(rows), -1, dtype=np.int32)
        codes[rows] = values.codes
        return replace(values, codes=codes)
    spread = np.full((len(rows), *values.shape[1:]), np.nan, order="F")
    spread[rows] = values
    return spread
