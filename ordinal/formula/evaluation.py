"""Running an expression one step at a time, so that missing values spread as they do in R.

A step sees only the rows where its own operands are present, and is missing on the others. So NA > 0 is NA,
scale(x) + scale(z) learns from all of x and all of z, and no function meets a gap that it was not made for.
"""

import ast
import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Bools
from ordinal.formula.logic import ifelse
from ordinal.formula.transforms import Contrasted

# The functions and methods that get whole columns, gaps and all.
SEE_GAPS = {
    *("_and", "_or", "_in", "ifelse", "is_na", "complete_cases", "pmax", "pmin", "max", "min", "sum", "c"),
    *("cbind", "scale"),
    *("isna", "isnull", "notna", "notnull", "isnan", "isfinite", "nan_to_num", "fmax", "fmin"),
    *("fillna", "ffill", "bfill", "interpolate", "combine_first", "where", "mask"),
    *("shift", "diff", "pct_change", "rolling", "expanding", "ewm", "groupby"),
}
_STEPS = (ast.Call, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Subscript)
_SCOPES = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_ARRAYS = (pd.Series, pd.DataFrame, np.ndarray, pd.api.extensions.ExtensionArray, pd.Index)


class Evaluator(ast.NodeTransformer):
    """`states` holds, for each call, a transform's training state or a frozen summary such as mean(x)."""

    def __init__(
        self,
        namespace: dict[str, Any],
        columns: dict[str, Any],
        n: int,
        states: dict[str, Any],
        learning: bool,
    ) -> None:
        self.namespace, self.columns, self.n = dict(namespace), dict(columns), n
        self.states, self.learning = states, learning
        self.summaries: set[str] = set()

    def __call__(self, tree: ast.expr) -> Any:
        """A value for every row, or one for all."""
        return self._value(copy.deepcopy(tree))[0]

    def visit(self, node: Any) -> Any:
        """Replaces a step by the name of its value."""
        if isinstance(node, _SCOPES) or not self._inputs(node):
            return node
        if not isinstance(node, _STEPS):
            return self.generic_visit(node)
        value, by_row = self._value(node)
        name = f"_step{len(self.columns) + len(self.summaries)}"
        if by_row:
            self.columns[name] = value
        else:
            self.summaries.add(name)
            self.namespace[name] = value
        return ast.Name(name, ast.Load())

    def _inputs(self, node: ast.AST) -> set[str]:
        names = {child.id for child in ast.walk(node) if isinstance(child, ast.Name)}
        return names & (self.columns.keys() | self.summaries)

    def _value(self, node: ast.expr) -> tuple[Any, bool]:
        """And whether it is a column."""
        key, function = _callee(node)
        if "frozen" in self.states.get(key, ()):
            return self.states[key]["frozen"], False
        if not isinstance(node, _SCOPES):
            self.generic_visit(node)
        operands = {name: self.columns[name] for name in self._inputs(node) - self.summaries}
        rows = np.ones(self.n, dtype=bool)
        if function not in SEE_GAPS and not isinstance(node, ast.Subscript):
            for column in operands.values():
                rows &= _present(column)
            operands = {name: _pick(column, rows) for name, column in operands.items()}
        if not (size := int(rows.sum())):
            return pd.Series(np.full(self.n, np.nan)), True
        code = compile(ast.fix_missing_locations(ast.Expression(node)), "<formula>", "eval")
        value = eval(code, {**self.namespace, **operands, "_call": partial(self._call, size)})
        frozen = "frozen" in self.states.get(key, ())
        # Arithmetic on a summary of several numbers is no column, even if there are as many rows.
        if frozen or not (operands or key) or (column := _column(value, size)) is None:
            return (np.nan if value is pd.NA else value), False
        return _spread(column, rows), True

    def _call(
        self, size: int, key: str, function: Callable[..., Any], /, *arguments: Any, **keywords: Any
    ) -> Any:
        known = self.states.get(key, {})
        if "frozen" in known:
            return known["frozen"]
        state = copy.deepcopy(known)
        if "_state" in getattr(getattr(function, "__code__", None), "co_varnames", ()):
            result = function(*arguments, **keywords, _state=state)
        else:
            function = ifelse if function is np.where and len(arguments) == 3 else function
            result = function(*arguments, **keywords)
            single = np.isscalar(result) or isinstance(result, pd.Timestamp | pd.Timedelta)
            if single or isinstance(result, np.ndarray | pd.Series) and len(result) != size:
                state["frozen"] = result
        if self.learning and state:
            self.states[key] = state
        elif repr(state) != repr(known):
            raise ValueError(
                "the model lacks what it learned from its training rows, and new rows cannot stand in for them. "
                "If it was loaded, the file is damaged: fit and save it again"
            )
        return result


def _callee(node: ast.expr) -> tuple[str, str]:
    """The state's key, and the name of the function or method that a step calls, if it does."""
    if not isinstance(node, ast.Call):
        return "", ""
    routed = getattr(node.func, "id", "") == "_call"
    key, function = (ast.literal_eval(node.args[0]), node.args[1]) if routed else ("", node.func)
    return key, getattr(function, "id", getattr(function, "attr", ""))


def _present(column: Any) -> Bools:
    if isinstance(column, Contrasted):
        raise ValueError("relevel() and C() must go outermost, around the rest")
    missing = np.asarray(pd.isna(column))
    return ~np.any(missing.reshape(len(missing), -1), axis=1)


def _pick(column: Any, rows: Bools) -> Any:
    if not isinstance(column, pd.Series):
        return column if rows.all() else column[rows]
    column = column if rows.all() else column[rows].reset_index(drop=True)
    return column.astype(bool) if column.dtype == "boolean" else column


def _column(value: Any, size: int) -> Any:
    """As a Series in the rows' order, or a matrix; None if it has no value for each row."""
    if isinstance(value, Contrasted):
        return value
    if isinstance(value, dict):
        value = np.column_stack(list(value.values()))
    if not isinstance(value, (list, *_ARRAYS)) or not np.ndim(value) or len(value) != size:
        return None
    if isinstance(value, pd.Series | pd.DataFrame) and value.index.is_unique:
        value = value.sort_index()
    if np.ndim(value) == 1:
        return pd.Series(value).reset_index(drop=True)
    matrix = np.asarray(value, dtype=np.float64)
    return pd.Series(matrix[:, 0]) if matrix.shape[1:] == (1,) else matrix


def _spread(column: Any, rows: Bools) -> Any:
    if rows.all():
        return column
    if isinstance(column, Contrasted):
        return replace(column, values=_spread(pd.Series(column.values), rows))
    if isinstance(column, pd.Series):
        column = column.astype("boolean") if column.dtype == bool else column
        return column.set_axis(np.flatnonzero(rows)).reindex(pd.RangeIndex(len(rows)))
    matrix = np.full((len(rows), *column.shape[1:]), np.nan)
    matrix[rows] = column
    return matrix
