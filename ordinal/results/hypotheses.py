"""Linear hypotheses written as text, and the result of a test."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ordinal._types import Floats
from ordinal.messages import suggestion, warn
from ordinal.results.summary import Summarised, Summary


def chi_square_tail(statistic: Any, df: Any) -> Any:
    return np.where(np.asarray(df) > 0, special.chdtrc(df, np.maximum(statistic, 0)), np.nan)


def table_of_tests(rows: dict[str, tuple[float, float]]) -> pd.DataFrame:
    """From each test's statistic and degrees of freedom."""
    table = pd.DataFrame(list(rows.values()), list(rows), ["statistic", "df"])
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

    def _warned(self) -> "ChiSquareTest":
        for caution in self.cautions:
            warn(caution)
        return self

    def summary(self) -> Summary:
        header = {"statistic": f"{self.statistic:.4f}", "df": f"{self.df:g}", "pvalue": f"{self.pvalue:.4g}"}
        tables = {name.capitalize(): table for name, table in self.tables.items()}
        return Summary(self.name, {}, header, tables, [f"Warning: {caution}" for caution in self.cautions])


def linear_hypotheses(given: str | Sequence[str], names: list[str]) -> tuple[list[str], Floats, Floats]:
    """Labels, forms and values, such that the hypotheses say forms @ parameters = values."""
    texts = [given] if isinstance(given, str) else list(given)
    if not texts or not all(isinstance(text, str) for text in texts):
        raise TypeError("A hypothesis is text such as 'x1 = x2', or a list of such texts.")
    terms: dict[str, list[int]] = {}
    for k, name in enumerate(names):
        terms.setdefault(re.sub(r"\[.*?\](?=:|$)", "", name), []).append(k)
    members = terms | {name: [k] for k, name in enumerate(names)}
    known = sorted(members, key=len, reverse=True)
    pattern = re.compile(rf"`?(?<![\w.])({'|'.join(map(re.escape, known))})(?![\w.\[|])`?")
    equations = []
    for clause in pattern.sub(lambda m: "_" + "_".join(map(str, members[m[1]])), ", ".join(texts)).split(","):
        sides = [side.strip() for side in re.split("==?", clause)]
        for left, right in zip(sides, sides[1:] or ["0"], strict=False):
            whole_term = re.fullmatch(r"(_\d+){2,}", left)
            equations += [f"{one} = {right}" for one in (re.findall(r"_\d+", left) if whole_term else [left])]

    def spelled(text: str) -> str:
        return re.sub(r"(?<!\w)_(\d+)\b", lambda m: names[int(m[1])], text)

    for word in re.findall(r"(?<![\w.])(?:_\d+_[\d_]+|[^\W\d_][\w.]*(?:\[.*?\])?)", " ".join(equations)):
        if word[0] == "_":
            raise ValueError(
                "A term with several coefficients can only be tested alone. Name its coefficients."
            )
        raise ValueError(f"The hypothesis names {word!r}, which is no parameter. {suggestion(word, names)}")
    from formulaic.utils.constraints import LinearConstraints  # slow to import

    try:
        parsed = LinearConstraints.from_spec(equations, [f"_{k}" for k in range(len(names))])
        forms, values = (
            np.asarray(parsed.constraint_matrix, float),
            np.asarray(parsed.constraint_values, float),
        )
    except Exception as error:
        raise ValueError(f"Cannot read {given!r} as linear equations in the parameters.") from error
    if not forms.any(axis=1).all():
        raise ValueError(f"The hypothesis {given!r} has an equation that involves no parameter.")
    return list(map(spelled, equations)), forms, values
