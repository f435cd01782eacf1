"""The result of a test."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ordinal._types import Floats
from ordinal.base.summary import Summarised, Summary
from ordinal.messages import warn


def chi_square_tail(statistic: ArrayLike, df: ArrayLike) -> Floats:
    return np.where(np.asarray(df) > 0, special.chdtrc(df, np.maximum(statistic, 0)), np.nan)


class Statistic(NamedTuple):
    statistic: float
    df: int


def table_of_tests(tests: Mapping[str, Statistic]) -> pd.DataFrame:
    table = pd.DataFrame(list(tests.values()), list(tests), Statistic._fields)
    return table.assign(pvalue=chi_square_tail(table["statistic"].astype(float), table["df"].astype(float)))


@dataclass(repr=False)
class ChiSquareTest(Summarised):
    """A test's `statistic`, `df` and `pvalue`. Its `tables`, such as `observed`, are attributes too."""

    name: str
    statistic: float
    df: int
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)

    @property
    def pvalue(self) -> float:
        return float(chi_square_tail(self.statistic, self.df))

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in vars(self).get("tables", ()):
            raise AttributeError(f"This test has no {name!r}.")
        return self.tables[name]

    def warned(self) -> "ChiSquareTest":
        for caution in self.cautions:
            warn(caution)
        return self

    def summary(self) -> Summary:
        header = {"statistic": f"{self.statistic:.4f}", "df": f"{self.df:g}", "pvalue": f"{self.pvalue:.4g}"}
        tables = {name.capitalize(): table for name, table in self.tables.items()}
        return Summary(self.name, {}, header, tables, [f"Warning: {caution}" for caution in self.cautions])
