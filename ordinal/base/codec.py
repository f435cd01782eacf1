"""Results as plain JSON values, and back. Anything that JSON lacks is an object whose "$" names its kind."""

import dataclasses
import importlib
import math
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ordinal.design.expressions import Expression
from ordinal.design.tables import Captured
from ordinal.storable import STORABLE


class Encoder:
    """`absent` gathers the names of the caller's functions, and of other things that JSON cannot hold."""

    def __init__(self) -> None:
        self.kinds = {cls: name for name, cls in STORABLE.items()}
        self.absent: dict[str, None] = {}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.number | np.bool_ | np.str_) and not isinstance(value, np.timedelta64):
            value = value.item()
        if value is None or isinstance(value, bool | int | str):
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else {"$": "float", "text": repr(value)}
        if isinstance(value, list):
            return list(map(self, value))
        if type(value) is dict and all(isinstance(key, str) and key != "$" for key in value):
            return {key: self(item) for key, item in value.items()}
        kind, parts = self._parts(value)
        return {"$": kind, **{name: self(part) for name, part in parts.items()}}

    def _parts(self, value: Any) -> tuple[str, dict[str, Any]]:
        if type(value) in self.kinds:
            if isinstance(value, Expression) and not value.row_by_row:
                value = dataclasses.replace(
                    value, captured=Captured()
                )  # it cannot predict, and may hold rows
            fields = (field.name for field in dataclasses.fields(value) if field.metadata.get("saved", True))
            return self.kinds[type(value)], {name: getattr(value, name) for name in fields}
        if isinstance(value, Captured):
            absent = [name for name, item in value.items() if not self._can_hold(item)]
            self.absent.update(dict.fromkeys(absent))
            return "captured", {
                "values": {k: v for k, v in value.items() if k not in absent},
                "absent": absent,
            }
        if isinstance(value, np.ndarray) and value.dtype.kind in "biufUO":
            order = "F" if value.flags.f_contiguous and value.ndim > 1 else "C"  # rounding can depend on it
            values = value.ravel(order).tolist()  # type: ignore[arg-type]
            return "array", {
                "dtype": value.dtype.str[1:],
                "shape": list(value.shape),
                "order": order,
                "values": values,
            }
        if sparse.issparse(value):
            matrix = sparse.csr_array(value)
            return "sparse", {"parts": (matrix.data, matrix.indices, matrix.indptr), "shape": matrix.shape}
        if isinstance(value, pd.DataFrame):
            columns = [_plain(column) for _, column in value.items()]
            return "table", {"index": value.index, "names": value.columns, "columns": columns}
        if isinstance(value, pd.Series):
            return "series", {"index": value.index, "name": value.name, "values": _plain(value)}
        if isinstance(value, pd.Index):
            return "index", {"values": value.tolist(), "names": list(value.names)}
        if isinstance(value, pd.Categorical):
            return "categorical", {
                "codes": value.codes,
                "categories": value.categories,
                "ordered": value.ordered,
            }
        if isinstance(value, pd.Timestamp):
            return "timestamp", {"text": value.isoformat()}
        if isinstance(value, ModuleType):
            return "module", {"name": value.__name__}
        if type(value) in (tuple, set, dict):
            return type(value).__name__, {"items": list(value.items() if isinstance(value, dict) else value)}
        raise TypeError(f"A {type(value).__name__} cannot be saved.")

    def _can_hold(self, value: Any) -> bool:
        try:
            self(value)
        except TypeError:
            return False
        return True


def _plain(column: pd.Series) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    numeric = isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"
    return column.to_numpy() if numeric else column.astype(object).where(column.notna(), None).tolist()


def _table(index: pd.Index, names: pd.Index, columns: list[Any]) -> pd.DataFrame:
    return (
        pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(len(index)))
        .set_axis(index)
        .set_axis(names, axis=1)
    )


_BUILDERS: dict[str, Any] = {
    "float": lambda text: float(text),
    "array": lambda dtype, shape, order, values: np.array(values, dtype).reshape(shape, order=order),
    "sparse": lambda parts, shape: _checked(sparse.csr_array(parts, shape)),
    "table": _table,
    "series": lambda index, name, values: pd.Series(values, index, name=name),
    "index": lambda values, names: pd.Index(values).set_names(names),
    "categorical": pd.Categorical.from_codes,
    "timestamp": lambda text: pd.Timestamp(text),
    "module": importlib.import_module,
    "tuple": lambda items: tuple(items),
    "set": lambda items: set(items),
    "dict": lambda items: dict(items),
}


def _checked(matrix: sparse.csr_array) -> sparse.csr_array:
    matrix.check_format()
    return matrix


def decoded(value: Any, names: Mapping[str, Any]) -> Any:
    """What the Encoder was given. `names` supplies what was absent."""
    if isinstance(value, list):
        return [decoded(item, names) for item in value]
    if not isinstance(value, dict):
        return value
    parts = {name: decoded(part, names) for name, part in value.items()}
    if (kind := parts.pop("$", None)) is None:
        return parts
    if kind == "captured":
        return Captured(parts["values"] | {name: names.get(name, NotImplemented) for name in parts["absent"]})
    return (_BUILDERS.get(kind) or STORABLE[kind])(**parts)
