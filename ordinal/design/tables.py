"""The user's table, held safe from later edits and read a column at a time."""

from collections.abc import Callable, Container, Iterable, Mapping
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from ordinal.formula.columns import Column, read_column, read_labels
from ordinal.formula.factors import Factor, crossed
from ordinal.messages import listing, suggestion

_COPY_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3
_MANY_COLUMNS, _SHORT = 50, 2000


class Captured(dict[str, Any]):
    """The caller's functions and constants that a formula uses. Lambdas pickle too."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore_captured, (cloudpickle.dumps(dict(self)),)


def _restore_captured(payload: bytes) -> Captured:
    return Captured(cloudpickle.loads(payload))


class Table:
    def __init__(self, data: Any, argument: str = "data") -> None:
        self.argument = argument
        # Under copy-on-write a shallow copy is a snapshot. Without it, columns are copied as they are read.
        self.data = _to_pandas(data, argument).copy(deep=False)
        names = list(map(str, np.asarray(self.data.columns).tolist()))
        self._keys: dict[str, Any] = {name: place for place, name in enumerate(names)}
        if len(self._keys) < len(names):
            twice = pd.Index(names)[pd.Index(names).duplicated()].unique()
            raise ValueError(
                f"{argument} has duplicated column names: {listing(twice)}. Rename or drop them."
            )
        self._series: dict[str, pd.Series] = {}
        self._columns: dict[str, Column] = {}
        self.captured = Captured()  # the names that each expression took, by its text

    @classmethod
    def of(cls, data: Any, argument: str = "data") -> "Table":
        return data if isinstance(data, Table) else cls(data, argument)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_columns": {}, "_series": {} if _COPY_ON_WRITE else self._series}

    def __len__(self) -> int:
        return len(self.data)

    def __contains__(self, name: object) -> bool:
        return name in self._keys

    @property
    def names(self) -> list[str]:
        return list(self._keys)

    def unknown(self, name: str) -> ValueError:
        if name in self.data.index.names:
            hint = "It is in the index: call .reset_index() first."
        elif len(self._keys) == 1 and any(mark in self.names[0] for mark in ";\t|,"):
            hint = f"Its only column is {self.names[0][:60]!r}: was the file read with the wrong sep=?"
        else:
            hint = suggestion(name, self._keys)
        return ValueError(f"{self.argument} has no column {name!r}. {hint}")

    def position(self, name: str) -> int:
        if name not in self._keys:
            raise self.unknown(name)
        return self._keys[name]

    def series(self, name: str) -> pd.Series:
        if name not in self._series:
            # By position: to look up a label pandas swaps the warning filters, which is unsafe in threads.
            series = self.data.iloc[:, self.position(name)]
            self._series[name] = series if _COPY_ON_WRITE else series.copy()
        return self._series[name]

    def column(self, name: str) -> Column:
        if name not in self._columns:
            self._columns[name] = read_column(name, self.series(name))
        return self._columns[name]

    def read_ahead(self, names: Iterable[str]) -> None:
        """Read the float columns of a short, wide table together: pandas takes 30 µs to hand over each."""
        wanted = set(names) - self._columns.keys()
        if _COPY_ON_WRITE and len(wanted) > _MANY_COLUMNS and len(self) < _SHORT:
            floats = (self.data.dtypes == np.float64).to_numpy()
            places = {name: k for k, name in enumerate(self._keys) if floats[k] and name in wanted}
            block = np.ascontiguousarray(self.data.iloc[:, list(places.values())].to_numpy().T)
            block.flags.writeable = False
            self._columns.update(zip(places, block, strict=True))

    def values(self, argument: str, given: Any) -> pd.Series:
        """What an argument such as `weights` stands for: a column's name, or a value for each row."""
        if isinstance(given, str):
            return self.series(given)
        if isinstance(given, pd.Series) and not given.index.equals(self.data.index):
            if not (given.index.is_unique and self.data.index.isin(given.index).all()):
                raise ValueError(
                    f"The index of {argument} does not match that of {self.argument}. Pass "
                    f"{argument}.to_numpy() to match rows by position."
                )
            given = given.reindex(self.data.index)
        if np.ndim(given) != 1 or len(given) != len(self):
            raise ValueError(
                f"{argument} must be a column name or hold one value for each of the {len(self):,} rows, "
                f"but has shape {np.shape(given)}."
            )
        known = isinstance(given, list | tuple | pd.Series | pd.Index | pd.api.extensions.ExtensionArray)
        return pd.Series(given if known or np.ma.isMaskedArray(given) else np.asarray(given), copy=True)

    def labels(self, argument: str, given: Any) -> Factor:
        """Identifiers from a column, an array, or a list of columns taken together."""
        if self.names_in(given):
            return crossed([read_labels(name, self.series(name)) for name in self.names_in(given)])
        return read_labels(argument, self.values(argument, given))

    def names_in(self, *arguments: Any) -> list[str]:
        """The columns that these arguments name."""
        names = []
        for given in arguments:
            if isinstance(given, str):
                names.append(given)
            elif isinstance(given, list | tuple) and all(isinstance(name, str) for name in given):
                one_for_each_row = len(given) == len(self) and not all(name in self for name in given)
                names += [] if one_for_each_row else given
        return names

    def computed(self, names: list[str], compute: Callable[["Table"], Column]) -> Column:
        """A column that is computed from these, on the table that they belong to."""
        return compute(self)

    def fork(self, retyped: Container[str] = ()) -> "Table":
        """The same columns, for another formula. The variables in `retyped` look up their names afresh."""
        table = object.__new__(type(self))
        vars(table).update(vars(self), captured=Captured())
        for text, names in self.captured.items():
            table.captured[f"formerly {text}" if text in retyped else text] = names
        return table

    def with_data(self, data: Any) -> "Table":
        table = Table(data, self.argument)
        table.captured.update(self.captured)
        return table

    def snapshot(self) -> pd.DataFrame:
        """The data as the model read them."""
        data = self.data.set_axis(self.names, axis=1)
        return data if _COPY_ON_WRITE else data.assign(**{k: v.array for k, v in self._series.items()})


def _to_pandas(data: Any, argument: str) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    library, kind = type(data).__module__.split(".")[0], type(data).__name__
    if library == "polars" and kind == "DataFrame":
        return pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    if library == "pyarrow" and kind in ("Table", "RecordBatch"):
        from_pandas = data.schema.pandas_metadata is not None
        return data.to_pandas() if from_pandas else data.to_pandas(types_mapper=pd.ArrowDtype)
    if isinstance(data, Mapping):
        scalars = all(np.ndim(value) == 0 for value in data.values())
        return pd.DataFrame([data] if scalars else data)
    hint = " Call .collect() first." if kind == "LazyFrame" else ""
    hint = " Only clm fits a Dask DataFrame: call .compute() first." if library.startswith("dask") else hint
    raise TypeError(f"{argument} must be a pandas DataFrame, or a polars or Arrow table, not {kind}.{hint}")


def _from_polars(column: Any) -> Any:
    if type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    if column.dtype.is_integer() and column.null_count():
        return pd.array(column.to_list())
    # A polars Categorical has no order of its own, so it arrives as text.
    return column.to_numpy() if not column.dtype.is_nested() else pd.Series(column.to_list(), dtype=object)
