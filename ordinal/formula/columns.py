"""One column of any dtype, as numbers or as a factor."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ordinal._types import Bools, Floats
from ordinal.formula.factors import Factor, Kind, is_number, plain
from ordinal.messages import listing

Column = Floats | Factor

_NUMERIC = {"floating", "integer", "mixed-integer-float", "decimal", "empty"}
_DATES = {"datetime", "datetime64", "date", "time", "timedelta", "timedelta64", "period"}

_SPELLED_NUMBER = re.compile(
    r"[(<>]?\s*[-+−–]?\s*[$€£¥]?\s*[-+−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?\s*[%$€£¥)-]?"
)
_SPELLED_DATE = re.compile(
    r"(\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}|\d{1,2}[- ][A-Za-z]{3,9}[- ]\d{2,4})([ T]\d.*)?"
)
_MISSING_MARKS = {
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "nan",
    "null",
    "none",
    "missing",
    "-",
    "--",
    "–",
    "—",
    ".",
    "?",
}
_MOST_NUMBERED_LEVELS = 20


def read_column(name: str, values: Any) -> Column:
    """Numbers as float64 with NaN for missing; everything else as a Factor."""
    if not isinstance(values, pd.Series | np.ndarray):
        values = pd.Series(values)
    dtype = values.dtype
    if isinstance(dtype, np.dtype) and dtype.kind == "f":
        return np.asarray(values if isinstance(values, np.ndarray) else values.to_numpy(), dtype=np.float64)
    values = values if isinstance(values, pd.Series) else pd.Series(values, copy=False)
    if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type"):
        # An Arrow dictionary lists values as they came, which is no order unless it says so.
        ordered = dtype.pyarrow_dtype.ordered
        values = values.array.__arrow_array__().to_pandas() if ordered else values.astype(object)
    if isinstance(values.dtype, pd.CategoricalDtype):
        array = values.array
        levels = [plain(level) for level in array.categories.tolist()]
        return Factor(array.codes.astype(np.int32), levels, "ordered" if array.ordered else "categorical")
    content = types.infer_dtype(values, skipna=True)
    if content == "mixed" or content == "mixed-integer":
        content = types.infer_dtype(values.dropna(), skipna=True)
    if content in _NUMERIC:
        return _as_floats(values)
    if content == "complex":
        raise TypeError(f"{name!r} holds complex numbers. Use its real part or modulus.")
    kind: Kind = "boolean" if content == "boolean" else "date" if content in _DATES else "text"
    try:
        return Factor.of(values, kind)
    except (TypeError, NotImplementedError) as error:
        raise TypeError(f"{name!r} holds neither numbers nor labels: {listing(values, 2)}.") from error


def _as_floats(values: pd.Series) -> Floats:
    if values.dtype == object:
        return values.where(values.notna(), np.nan).to_numpy(dtype=np.float64)
    if isinstance(values.dtype, np.dtype):
        return values.to_numpy(dtype=np.float64)
    return values.to_numpy(dtype=np.float64, na_value=np.nan)


def read_labels(name: str, values: Any) -> Factor:
    """Identifiers. Whole numbers skip float64, which would merge long ones."""
    dtype = getattr(values, "dtype", None)
    content = types.infer_dtype(values) if dtype == np.dtype(object) else None
    if types.is_integer_dtype(dtype) or content in ("integer", "string"):
        return Factor.of(values, "text" if content == "string" else "number")
    return as_factor(read_column(name, values))


def as_factor(column: Column) -> Factor:
    return column if isinstance(column, Factor) else Factor.of(column, "number")


def as_numbers(name: str, column: Column) -> Floats:
    """For weights, offsets and the like, where labels make no sense."""
    if not isinstance(column, Factor):
        return column
    if column.kind == "date" or not all(isinstance(v, int | float) or is_number(v) for v in column.levels):
        raise TypeError(
            f"{name!r} must hold numbers, but has {listing(_oddest_first(column.labels))}. "
            "Convert it with pandas.to_numeric."
        )
    return np.append(np.array(column.levels, dtype=float), np.nan)[column.codes]


def missing_rows(column: Column) -> Bools | None:
    """None if no value is missing, found without a temporary array."""
    if isinstance(column, Factor):
        return column.codes < 0 if len(column) and column.codes.min() < 0 else None
    if all_finite(column):
        return None
    missing = np.any(np.isnan(column).reshape(len(column), -1), axis=1)
    return missing if missing.any() else None


def all_finite(values: Floats) -> bool:
    if values.size < 4096:
        return bool(np.isfinite(values).all())
    with np.errstate(all="ignore"):  # a sum needs no temporary array
        return bool(np.isfinite(values.sum()) or np.isfinite(values).all())


def _oddest_first(labels: list[str]) -> list[str]:
    return sorted(labels, key=lambda label: re.fullmatch(r"-?\d+\.?\d*", label) is not None)


def refuse_misread(name: str, factor: Factor) -> None:
    """Stop numbers and dates that arrived as text from becoming a factor."""
    if factor.kind not in ("text", "date"):
        return
    labels, counts = [label.strip() for label in factor.labels], factor.counts()
    dates = np.array([_SPELLED_DATE.fullmatch(label) is not None for label in labels])
    if factor.kind == "date" or counts[dates].sum() > 0.8 * counts.sum():
        raise TypeError(
            f"{name!r} holds dates or times ({listing(labels, 3)}), which cannot be predictors as they are. "
            f"Turn them into numbers, such as days since a start, or write C({name}) for one level each."
        )
    numbers = np.array([_SPELLED_NUMBER.fullmatch(label) is not None for label in labels])
    marks = np.array([label.lower() in _MISSING_MARKS for label in labels])
    if not numbers.any() or counts[numbers].sum() < 0.8 * counts[~marks].sum():
        return
    # A few whole numbers, as in "1", "2", "3+", are an ordinary factor.
    whole = all(re.fullmatch(r"[-<>]?\s*\d+", labels[k]) for k in np.flatnonzero(numbers))
    if marks.any() or not whole or numbers.sum() > _MOST_NUMBERED_LEVELS:
        raise ValueError(
            f"{name!r} is text that looks like numbers ({listing(_oddest_first(factor.labels), 5)}), and would "
            f"become a factor of {len(labels):,} levels. Convert it with pandas.to_numeric, or read the file "
            f"with decimal=, thousands= or na_values=. If a factor is what you want, write C({name})."
        )
