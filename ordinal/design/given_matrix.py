"""A design given as a dense or sparse matrix instead of a formula, and a response given as counts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ordinal._types import Floats, Matrix
from ordinal.design.frame import Frame
from ordinal.design.matrix import Design
from ordinal.design.reader import TableReader
from ordinal.design.tables import Table
from ordinal.design.variables import Variable
from ordinal.messages import listing

MATRIX, OFFSET = "(X)", "offset(offset)"


def as_matrix(X: Any) -> Matrix:
    try:
        matrix = (
            sparse.csr_array(X, dtype=np.float64) if sparse.issparse(X) else np.asarray(X, dtype=np.float64)
        )
    except (TypeError, ValueError) as error:
        raise TypeError(
            "X must hold numbers only. For factors, pass a DataFrame or use a formula."
        ) from error
    if matrix.ndim != 2:
        raise ValueError(f"X must be a matrix with a row for each case, but has shape {matrix.shape}.")
    if sparse.issparse(matrix) and not np.isfinite(matrix.data).all():
        raise ValueError("The sparse matrix X holds NaN or infinite values. Drop or correct those rows.")
    return matrix


def matrix_design(width: int, offset: bool) -> Design:
    variables = {MATRIX: Variable("", suffixes=[f"x{j + 1}" for j in range(width)])}
    offsets = [OFFSET] * offset
    return Design([(MATRIX,)], variables | {text: Variable(text) for text in offsets}, offsets)


def require_matrix(
    reader: TableReader, variables: dict[str, Variable], matrix: Matrix, offset: Any
) -> dict[str, Any]:
    """The values of the variables on every row, with the reader told of their gaps."""
    if matrix.shape != (shape := (len(reader.table), len(variables[MATRIX].suffixes))):
        raise ValueError(f"X has shape {matrix.shape}, but needs {shape[0]:,} rows and {shape[1]:,} columns.")
    if (OFFSET in variables) != (offset is not None):
        raise ValueError(
            "Predict from the pair (X, offset) if the fit had an offset, and from X alone if not."
        )
    values = {MATRIX: matrix if sparse.issparse(matrix) else reader.require("X", matrix)}
    return values | ({} if offset is None else {OFFSET: reader.numbers("offset", offset)})


def with_values(frame: Frame, variables: dict[str, Variable], values: dict[str, Any]) -> Frame:
    picked = {text: array if frame.rows is None else array[frame.rows] for text, array in values.items()}
    return replace(frame, variables=variables, values=picked)


def matrix_frame(variables: dict[str, Variable], X: Any, offset: Any) -> Frame:
    """For prediction. A DataFrame with the columns' own names is read by name."""
    names = variables[MATRIX].suffixes
    if isinstance(X, pd.DataFrame) and X.shape[1] == len(names) and set(X.columns) == set(names):
        X = X[names]
    matrix = as_matrix(X)
    reader = TableReader(Table(pd.DataFrame(index=pd.RangeIndex(matrix.shape[0]))), predicting=True)
    values = require_matrix(reader, variables, matrix, offset)
    return with_values(reader.frame(), variables, values)


def columns_of(design: Design, frame: Frame) -> list[Floats] | Matrix:
    """A sequence of columns, or a sparse matrix."""
    if MATRIX not in design.variables:
        return design.columns(frame)
    matrix = frame.values[MATRIX]
    return matrix if sparse.issparse(matrix) else matrix.T


def linear_predictors(design: Design, frame: Frame, coefficients: Floats) -> Floats:
    """Rows x predictors, from predictors x columns. Columns without a coefficient are not touched."""
    columns, used = columns_of(design, frame), np.flatnonzero(coefficients.any(axis=0))
    if sparse.issparse(columns):
        return columns @ coefficients.T
    total = np.zeros((len(frame), len(coefficients)))
    for part in np.array_split(used, 1 + len(used) * len(frame) // 2**22) if len(used) else []:
        total += np.array([columns[j] for j in part.tolist()]).T @ coefficients[:, part].T
    return total


def counts_as_rows(frame: Frame, counts: Floats, levels: Sequence[Any]) -> Frame:
    """A row for each level that each row has cases at, weighted by their number."""
    if len(levels) != counts.shape[1]:
        raise ValueError(
            f"The response has {counts.shape[1]} columns of counts, but levels has {len(levels)}."
        )
    if (counts < 0).any():
        raise ValueError(f"The response's counts cannot be negative: {listing(counts[counts < 0], 4)}.")
    row, level = np.nonzero(counts)
    weights = counts[row, level] * frame.extras.get("weights", np.ones(len(frame)))[row]
    notes = [f"{empty:,} of the rows had no cases."] if (empty := len(frame) - len(np.unique(row))) else []
    return replace(
        frame.take(row).assign(response=level.astype(np.int32), weights=weights), notes=frame.notes + notes
    )
