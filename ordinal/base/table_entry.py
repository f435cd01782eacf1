"""A fit as one column of a table of the maketables package, which finds these attributes by name."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ordinal.base.summary import latex_text

_LABELS = {"link": "Link", "df_design": "Design df", "imputations": "Imputations"}
_ERRORS = {
    "nonrobust": "model",
    "HC0": "robust",
    "cluster": "clustered",
    "survey": "design",
    "pooled": "Rubin",
}


class Tabled:
    def _table_entry(self) -> "TableEntry":
        raise NotImplementedError

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return self._table_entry().coefficients

    @property
    def __maketables_depvar__(self) -> str:
        return self._table_entry().response

    def __maketables_stat__(self, key: str) -> float | str | None:
        return self._table_entry().statistics.get(key)

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return [key for key in self._table_entry().statistics if key != "bic"]

    @property
    def __maketables_stat_labels__(self) -> dict[str, str]:
        return _LABELS

    @property
    def __maketables_vcov_info__(self) -> dict[str, Any]:
        return {"vcov_type": self.__maketables_stat__("se_type"), "clustervar": None}


@dataclass(frozen=True)
class TableEntry(Tabled):
    coefficients: pd.DataFrame
    response: str
    statistics: dict[str, float | str]

    @classmethod
    def of(
        cls, table: pd.DataFrame, response: str, cov_type: str, statistics: Mapping[str, float | str]
    ) -> "TableEntry":
        """`table` has estimates, errors, statistics, p-values and 95% limits, in that order."""
        coefficients = table.set_axis(["b", "se", "t", "p", "ci95l", "ci95u"], axis=1).rename_axis(
            "Coefficient"
        )
        return cls(coefficients.dropna(subset="b"), response, {**statistics, "se_type": _ERRORS[cov_type]})

    def _table_entry(self) -> "TableEntry":
        return self

    def for_latex(self) -> "TableEntry":
        """maketables escapes labels for HTML, but not for LaTeX. It needs the brackets as they are, to find levels."""

        def escaped(label: str) -> str:
            return "".join(
                part if part in "[]" else latex_text(part) for part in re.split(r"([\[\]])", label)
            )

        statistics = {escaped(key) if " " in key else key: value for key, value in self.statistics.items()}
        return TableEntry(self.coefficients.rename(index=escaped), escaped(self.response), statistics)
