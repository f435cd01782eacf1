"""The data of an elastic net: a formula and a table, or X and y."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ordinal.base.call import Call
from ordinal.design.given_matrix import as_matrix, counts_as_rows, matrix_design, require_matrix, with_values
from ordinal.design.matrix import Design
from ordinal.design.reader import TableReader
from ordinal.design.tables import Table
from ordinal.formula.factors import Factor, plain
from ordinal.formula.syntax import label, quote, split
from ordinal.models.clm.design import read_parts


def as_formula(X: Any, y: Any) -> tuple[str, pd.DataFrame, Any]:
    """A formula and table for X and y, and X again if it is a matrix. Rows are matched by position."""
    matrix = None if hasattr(X, "columns") else as_matrix(X)
    table = Table(X, "X").data if matrix is None else pd.DataFrame(index=pd.RangeIndex(matrix.shape[0]))
    if np.ndim(y) not in (1, 2) or len(y) != len(table):
        raise ValueError(
            f"y must have an entry for each of the {len(table):,} rows of X, but has shape {np.shape(y)}."
        )
    if matrix is None and isinstance(y, pd.Series | pd.DataFrame) and not y.index.equals(table.index):
        raise ValueError("The indexes of X and y differ. Pass y.to_numpy() to match rows by position.")
    response = pd.DataFrame(y if isinstance(y, pd.DataFrame) or np.ndim(y) == 2 else {"y": pd.Series(y)})
    names = [
        str(name + 1 if isinstance(response.columns, pd.RangeIndex) else name) for name in response.columns
    ]
    while set(names) & set(map(str, table.columns)):
        names = [f"{name}_" for name in names]
    left = quote(names[0]) if len(names) == 1 else f"cbind({', '.join(map(quote, names))})"
    response = response.set_axis(names, axis=1).set_axis(table.index)
    return f"{left} ~ .", pd.concat([table, response], axis=1), matrix


def net_fields(call: Call, matrix: Any) -> dict[str, Any]:
    """The frame, the design and the levels."""
    options = call.options
    levels, weights, subset, offset = (options[name] for name in ("levels", "weights", "subset", "offset"))
    reader = TableReader(call.table, subset, reserved=[weights, subset, options.get("folds")])
    given = reader.response(call.formula, levels, options["na_values"])
    # Cross-validation is not misled by the scale of the weights, as criteria are.
    weight_type = options["weight_type"] or ("frequency" if "folds" in options else None)
    if matrix is not None:
        design = matrix_design(matrix.shape[1], offset is not None)
        values = require_matrix(reader, design.variables, matrix, offset)
        frame = with_values(
            reader.frame(weights=reader.weights(weights, weight_type)), design.variables, values
        )
    elif offset is not None:
        raise ValueError("offset= goes with a matrix X. With a table, write offset(x) in a formula.")
    else:
        formula = read_parts(reader, call.formula, None, None)[0]
        frame = reader.frame(weights=reader.weights(weights, weight_type))
        (design := Design.of(formula, frame)).check_size(len(frame), 0)
    response = reader.pick(given.column)
    if not isinstance(response, Factor) and response.ndim == 2:
        headings = [label((text,)) for text in split(given.name.removeprefix("cbind(")[:-1], ",")[::2]]
        numbered = len(headings) != response.shape[1] or all(map(str.isdecimal, headings))
        levels = [
            plain(v)
            for v in (
                levels if levels is not None else range(1, response.shape[1] + 1) if numbered else headings
            )
        ]
        frame = counts_as_rows(frame, response, levels)
        response = Factor(frame.extras["response"], levels, "ordered")
    y, notes = replace(given, column=response, levels=levels).observed()
    return {
        "frame": replace(frame.assign(response=y.codes), notes=frame.notes + notes),
        "design": design,
        "levels": y.levels,
    }
