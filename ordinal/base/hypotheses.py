"""The result of a test."""

from collections.abc import Mapping, Sequence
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
    """A chi-square; or with `df_denom`, an F."""

    statistic: float
    df: int
    df_denom: float | None = None

    @classmethod
    def of_wald(cls, wald: float, k: int, df: float) -> "Statistic":
        """Where the covariance has `df` degrees of freedom, as Hotelling's does."""
        if np.isinf(df):
            return cls(wald, k)
        return cls((df - k + 1) * wald / (k * df), k, df - k + 1) if 0 < k <= df else cls(np.nan, k, np.nan)

    @property
    def pvalue(self) -> float:
        if self.df_denom is None or np.isinf(self.df_denom):
            return float(chi_square_tail(self.statistic * (1 if self.df_denom is None else self.df), self.df))
        return float(special.fdtrc(self.df, self.df_denom, max(self.statistic, 0)))


def table_of_tests(tests: Mapping[str, Statistic]) -> pd.DataFrame:
    table = pd.DataFrame(list(tests.values()), list(tests), Statistic._fields)
    table = (
        table.astype({"df_denom": float})
        if table["df_denom"].notna().any()
        else table.drop(columns="df_denom")
    )
    return table.assign(pvalue=[test.pvalue for test in tests.values()])


@dataclass(repr=False)
class ChiSquareTest(Summarised):
    """A test's `statistic`, `df` and `pvalue`. Its `tables`, such as `observed`, are attributes too.

    With `df_denom`, as under a survey's design or after pooling, the statistic is an F.
    """

    name: str
    statistic: float
    df: int
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)
    df_denom: float | None = None
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls, name: str, test: Statistic, tables: dict[str, pd.DataFrame], cautions: Sequence[str] = ()
    ) -> "ChiSquareTest":
        return cls(name, test.statistic, test.df, tables, list(cautions), test.df_denom)

    @property
    def pvalue(self) -> float:
        return Statistic(self.statistic, self.df, self.df_denom).pvalue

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
        if self.df_denom is not None:
            header = {
                "F": header["statistic"],
                "df": header["df"],
                "df_denom": f"{self.df_denom:.4g}",
                "pvalue": header["pvalue"],
            }
        tables = {name.capitalize(): table for name, table in self.tables.items()}
        return Summary(
            self.name, {}, header, tables, self.notes + [f"Warning: {caution}" for caution in self.cautions]
        )
