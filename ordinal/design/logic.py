"""Evaluating an expression around missing values, by R's logic: TRUE | NA is TRUE, and NA > 0 is NA."""

import ast
import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ordinal._types import Bools

# Evaluates a node, given the values of its inputs on so many rows.
Run = Callable[[ast.expr, dict[str, Any], int], Any]


class Known(NamedTuple):
    """A value for every row, or one for all. It means something only on `rows`."""

    values: Any
    rows: Bools


def evaluate(node: ast.expr, inputs: dict[str, Known], run: Run, n: int) -> tuple[Any, Bools]:
    """The node's value on the rows that determine it, and those rows.

    Each logical step is worked out first, and becomes one more input. So no function sees a missing value
    that it did not ask for.
    """
    steps = _Steps(dict(inputs), run, n)
    node = steps.visit(copy.deepcopy(node)) if any(map(_step, ast.walk(node))) else node
    names = {child.id for child in ast.walk(node) if isinstance(child, ast.Name)} & steps.inputs.keys()
    rows = np.ones(n, dtype=bool)
    for name in names:
        rows &= steps.inputs[name].rows
    if not rows.any():
        return np.empty(0), rows
    return run(node, {name: _pick(steps.inputs[name].values, rows) for name in names}, int(rows.sum())), rows


def _pick(values: Any, rows: Bools) -> Any:
    if rows.all() or np.ndim(values) == 0:
        return values
    # Without its gaps, a column of objects may be plain booleans again.
    return (
        values[rows].reset_index(drop=True).infer_objects() if isinstance(values, pd.Series) else values[rows]
    )


def _step(node: ast.AST) -> str | None:
    if isinstance(node, ast.Compare):
        return "compare" if len(node.ops) == 1 and not isinstance(node.ops[0], ast.Is | ast.IsNot) else None
    if not isinstance(node, ast.Call) or not isinstance(node.func, ast.Name):
        return None
    if node.func.id == "_call":
        return (
            "ifelse" if len(node.args) == 5 and ast.unparse(node.args[1]) in ("ifelse", "np.where") else None
        )
    return node.func.id if node.func.id in ("_and", "_or", "_in") else None


class _Steps(ast.NodeTransformer):
    def __init__(self, inputs: dict[str, Known], run: Run, n: int) -> None:
        self.inputs, self.run, self.n = inputs, run, n

    def visit(self, node: Any) -> Any:
        if isinstance(node, ast.Lambda | ast.ListComp | ast.GeneratorExp):  # these have names of their own
            return node
        if (kind := _step(node)) is None or not self._has_input(node):
            return self.generic_visit(node)
        if kind == "compare":
            operands = [self._operand(node.left), self._operand(node.comparators[0])]
            node.left, node.comparators[0] = (self._named(operand) for operand in operands)
        else:
            first = {"ifelse": 2}.get(kind, 0)
            operands = [self._operand(operand) for operand in node.args[first : 1 if kind == "_in" else None]]
            node.args[first : first + len(operands)] = map(self._named, operands)
        rows = _determined(kind, *operands)
        if not rows.any():
            return self._named(Known(np.zeros(self.n, dtype=bool), rows))
        values = self.run(node, {name: known.values for name, known in self.inputs.items()}, self.n)
        return self._named(Known(values & operands[0].rows if kind == "_in" else values, rows))

    def _has_input(self, node: ast.AST) -> bool:
        return any(isinstance(child, ast.Name) and child.id in self.inputs for child in ast.walk(node))

    def _named(self, known: Known) -> ast.Name:
        self.inputs[name := f"_step{len(self.inputs)}"] = known
        return ast.Name(name, ast.Load())

    def _operand(self, node: ast.expr) -> Known:
        """Where it is unknown, it repeats another row's value, which keeps its type."""
        values, rows = evaluate(node, self.inputs, self.run, self.n)
        if not rows.any():
            return Known(np.zeros(self.n), rows)
        if np.shape(values)[:1] != (rows.sum(),) or not self._has_input(node):  # a constant, or a summary
            return Known(values, np.full(self.n, np.ndim(values) > 0 or not pd.isna(values)))
        if not rows.all():
            source = np.maximum(np.cumsum(rows) - 1, 0)
            values = (
                values.loc[source].reset_index(drop=True) if isinstance(values, pd.Series) else values[source]
            )
        return Known(values, rows & ~np.asarray(pd.isna(values)).reshape(self.n, -1).any(axis=1))


def _determined(kind: str, first: Known, *others: Known) -> Bools:
    if kind == "_in":
        return np.ones_like(first.rows)
    if kind == "compare":
        return first.rows & others[0].rows
    if kind == "ifelse":
        return first.rows & np.where(np.asarray(first.values, dtype=bool), others[0].rows, others[1].rows)
    settles = [
        each.rows & (np.asarray(each.values, dtype=bool) == (kind == "_or")) for each in (first, *others)
    ]
    return first.rows & others[0].rows | settles[0] | settles[1]
