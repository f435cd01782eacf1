"""Wald's intervals and tests, for numbers that have standard errors."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ordinal._types import Floats
from ordinal.messages import check_fraction


def critical_value(alpha: float, df: Floats | float = np.inf) -> Floats:
    check_fraction("alpha", alpha)
    return -np.where(np.isinf(df), special.ndtri(alpha / 2), special.stdtrit(df, alpha / 2))


def normal_quantile(alpha: float) -> float:
    return float(critical_value(alpha))


def two_sided_tail(statistic: Floats, df: Floats | float) -> Floats:
    return 2 * np.where(np.isinf(df), special.ndtr(-np.abs(statistic)), special.stdtr(df, -np.abs(statistic)))


class Estimated(NamedTuple):
    """Numbers of any shape, whose errors over `errors` follow t on `df` degrees of freedom."""

    values: Floats
    errors: Floats
    df: Floats | float = np.inf

    @property
    def letter(self) -> str:
        return "t" if np.isfinite(self.df).any() else "z"

    def limits(self, alpha: float, probability: bool = False) -> list[Floats]:
        """Those of a probability are built on the logit scale."""
        values, reach = self.values, critical_value(alpha, self.df) * self.errors
        if not probability:
            return [values - reach, values + reach]
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = np.where((values > 0) & (values < 1), reach / (values * (1 - values)), 0 * reach)
            return [special.expit(special.logit(values) + side * reach) for side in (-1, 1)]

    def tests(self, index: pd.Index, null: Floats | float = 0.0) -> pd.DataFrame:
        """With the headings of a summary."""
        with np.errstate(divide="ignore", invalid="ignore"):
            statistic = (self.values - null) / self.errors
        columns = {
            "Estimate": self.values,
            "Std. Error": self.errors,
            f"{self.letter} value": statistic,
            f"Pr(>|{self.letter}|)": two_sided_tail(statistic, self.df),
        }
        return pd.DataFrame({name: column.ravel() for name, column in columns.items()}, index)

    def table(self, index: pd.Index, alpha: float, probability: bool = False) -> pd.DataFrame:
        lower, upper = self.limits(alpha, probability)
        table = self.tests(index).set_axis(["estimate", "se", self.letter, "pvalue"], axis=1)
        return table.assign(lower=lower.ravel(), upper=upper.ravel())
