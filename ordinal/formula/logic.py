"""R's logic and comparisons on columns with missing values: TRUE | NA is TRUE, and 1 == "1"."""

import operator
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ordinal.formula.factors import plain, spelled_value


def _labels(values: Any) -> list[Any]:
    """The distinct values that are text."""
    if isinstance(values, str):
        return [values]
    textual = isinstance(values, pd.Series | np.ndarray | pd.Categorical) and values.dtype.kind in "OU"
    return [value for value in pd.unique(pd.Series(values)) if isinstance(value, str)] if textual else []


def truth(values: Any) -> Any:
    """True, False or NA. A number is true unless it is zero."""
    if labels := _labels(values):
        if odd := [label for label in labels if not isinstance(spelled_value(label), bool)]:
            raise ValueError(f"{odd[0]!r} is neither true nor false")
        values = _as_numbers(values)
    if np.ndim(values) == 0:
        return pd.NA if pd.isna(values) else bool(values)
    values = pd.Series(values)
    gaps = values.isna().to_numpy()
    true = np.zeros(len(values), dtype=bool)
    true[~gaps] = values[~gaps]
    return pd.Series(pd.arrays.BooleanArray(true, gaps))


def _as_numbers(values: Any) -> Any:
    """Text that spells a number or a truth becomes it."""

    def read(value: Any) -> Any:
        return spelled_value(value) if isinstance(value, str) else value

    if np.ndim(values) == 0:
        return read(values)
    codes, distinct = pd.factorize(pd.Series(values))
    return pd.Series(np.array([*map(read, distinct), np.nan], dtype=object)[codes]).infer_objects()


def _alike(left: Any, right: Any) -> tuple[Any, Any]:
    left_is_text = bool(_labels(left))
    if left_is_text == bool(_labels(right)):
        return left, right
    return (_as_numbers(left), right) if left_is_text else (left, _as_numbers(right))


def compare(name: str, left: Any, right: Any) -> Any:
    dated = any(getattr(getattr(side, "dtype", None), "kind", "") in ("M", "m") for side in (left, right))
    return getattr(operator, name)(*((left, right) if dated else _alike(left, right)))


def among(values: Any, chosen: Any) -> pd.Series:
    """Never missing: a missing value is among those chosen only if NA is."""
    chosen = pd.Series(list(chosen) if pd.api.types.is_list_like(chosen) else [chosen])
    own, others = _alike(values := pd.Series(values), chosen)
    return own.isin(others.dropna()).astype(bool).mask(values.isna(), bool(chosen.isna().any()))


def ifelse(test: Any, yes: Any, no: Any) -> Any:
    test = truth(test)
    if np.ndim(test) == 0:
        return np.nan if test is pd.NA else yes if test else no
    branches = [pd.Series(branch, test.index) for branch in (yes, no)]
    if all(branch.dtype.kind in "fiub" for branch in branches):
        chosen = np.where(
            test.fillna(False), *(branch.to_numpy(float, na_value=np.nan) for branch in branches)
        )
        logical = all(branch.dtype.kind == "b" or branch.isna().all() for branch in branches)
        return (truth(chosen) if logical else pd.Series(chosen)).mask(test.isna())
    chosen = np.where(test.fillna(False), *(branch.astype(object) for branch in branches))
    return pd.Series(chosen).mask(test.isna()).infer_objects()


def extreme(strict: Any, lenient: Any, *columns: Any, na_rm: bool = False) -> Any:
    """pmax or pmin, given numpy's two versions of it."""
    floats = (x.astype(float) if getattr(x, "dtype", None) == "boolean" else x for x in columns)
    return reduce(lenient if na_rm else strict, floats)


def complete_cases(*columns: Any) -> Any:
    return ~np.column_stack([pd.isna(column) for column in columns]).any(axis=1)


def as_character(values: Any) -> Any:
    spelt = pd.Series(values).astype(object).map(plain)
    return spelt.map(lambda value: str(value).upper() if isinstance(value, bool) else str(value))


OPERATORS = {
    "_and": lambda left, right: truth(left) & truth(right),
    "_or": lambda left, right: truth(left) | truth(right),
    "_not": lambda values: truth(values) ^ True,
    "_in": among,
    "_compare": compare,
    "_number": lambda x: x.astype(float) if getattr(x, "dtype", None) == np.dtype(bool) else x,
}
