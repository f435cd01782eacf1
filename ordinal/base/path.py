"""A path of penalised fits, and its tuning by cross-validation."""

from dataclasses import dataclass
from numbers import Integral
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats
from ordinal.base.criteria import CRITERIA, information_criteria
from ordinal.base.result import Fitted, Result, refuse_shared_names
from ordinal.base.selection import Selection
from ordinal.base.summary import Summary
from ordinal.messages import check_choice
from ordinal.storable import storable


def checked_row(row: Any, count: int) -> int:
    if not isinstance(row, Integral) or isinstance(row, bool) or not -count <= int(row) < count:
        raise ValueError(f"select takes a criterion's name, or a row from 0 to {count - 1}, not {row!r}.")
    return int(row) % count


def remembering_choice(result: Result, source: Fitted, choice: str | int) -> Any:
    """A criterion may choose another fit on other rows. A row that the user names stands for its lambda."""
    if source.model is None or not isinstance(choice, str):
        return result
    tunes = isinstance(source, Tuned)
    name = "the tuning" if tunes else f"the choice of lambda by {choice.upper()}"
    return Selection(name, source.model, methodcaller("select", choice), tunes=tunes).marked(result)


@dataclass(kw_only=True, repr=False, eq=False)
class Path(Fitted):
    """`lambdas` descend. `coefs`, `llf`, `df` and the criteria have an entry for each."""

    lambdas: Floats
    coefs: pd.DataFrame
    llf: Floats
    df: Floats
    llnull: float

    def __post_init__(self) -> None:
        refuse_shared_names(self.coefs.columns.tolist())

    def _criteria(self) -> dict[str, Floats]:
        return information_criteria(self.llf, self.df, self.nobs)

    @property
    def aic(self) -> Floats:
        return self._criteria()["aic"]

    @property
    def bic(self) -> Floats:
        return self._criteria()["bic"]

    @property
    def aicc(self) -> Floats:
        return self._criteria()["aicc"]

    @property
    def deviance_explained(self) -> Floats:
        return 1 - self.llf / self.llnull

    def select(self, choice: str | int = "bic") -> Any:
        """One fit of the path: the best by ``"aic"``, ``"bic"`` or ``"aicc"``, or the one in a given row."""
        return remembering_choice(self._at(self._row(choice)), self, choice)

    def _row(self, choice: str | int) -> int:
        if not isinstance(choice, str):
            return checked_row(choice, len(self.lambdas))
        check_choice("criterion", choice, CRITERIA)
        values = self._criteria()[choice]
        return int(np.argmax(values <= np.nanmin(values) + 1e-8))  # of equal fits, the most penalised

    def _at(self, row: int) -> Result:
        raise NotImplementedError

    def trajectories(self, term: str | None) -> pd.DataFrame:
        """The coefficients that a plot of the path shows."""
        raise NotImplementedError

    def _description(self) -> tuple[str, dict[str, str]]:
        raise NotImplementedError

    def table(self) -> pd.DataFrame:
        columns = {
            "lambda": self.lambdas,
            "df": self.df,
            "llf": self.llf,
            "deviance_explained": self.deviance_explained,
        }
        return pd.DataFrame(columns | self._criteria())

    def summary(self) -> Summary:
        title, header = self._description()
        header = {**header, "nobs": f"{self.nobs:.10g}"}
        return Summary(
            title, {"formula": self.formula}, header, {"Path": self.table()}, self.diagnostics.footnotes
        )


@storable("tuned")
@dataclass(kw_only=True, repr=False, eq=False)
class Tuned(Fitted):
    """`scores` has a row for each candidate. `paths` were fitted to all the data, and follow the same order."""

    scores: pd.DataFrame
    criterion: str
    n_folds: int
    paths: list[Path]

    def _row(self, choice: str | int) -> int:
        if not isinstance(choice, str):
            return checked_row(choice, len(self.scores))
        check_choice("choice", choice, ("best", "1se"))
        loss = self.scores[self.criterion].to_numpy() * (-1 if self.criterion == "loglik" else 1)
        best = int(np.nanargmin(loss))
        if choice == "best":
            return best
        first = best - self._locate(best)[1]
        return first + int(
            np.argmax(loss[first:] <= loss[best] + self.scores[f"{self.criterion}_se"].iloc[best])
        )

    def _locate(self, row: int) -> tuple[Path, int]:
        for path in self.paths:
            if row < len(path.lambdas):
                break
            row -= len(path.lambdas)
        return path, row

    def select(self, choice: str | int = "best") -> Any:
        """The fit that scored ``"best"``; with ``"1se"``, the most penalised on its path that is within one
        standard error of it; or the fit in a given row of `scores`."""
        path, row = self._locate(self._row(choice))
        return remembering_choice(path.select(row), self, choice)

    @property
    def best(self) -> Any:
        return self.select("best")

    @property
    def one_se(self) -> Any:
        return self.select("1se")

    @property
    def path(self) -> Path:
        """The path that holds the best fit."""
        return self._locate(self._row("best"))[0]

    @property
    def best_lambda(self) -> float:
        return float(self.scores["lambda"].iloc[self._row("best")])

    @property
    def one_se_lambda(self) -> float:
        return float(self.scores["lambda"].iloc[self._row("1se")])

    @property
    def params(self) -> pd.Series:
        return self.best.params

    def predict(self, *arguments: Any, **options: Any) -> Any:
        """By the best fit."""
        return self.best.predict(*arguments, **options)

    def summary(self) -> Summary:
        header = {
            "criterion": self.criterion,
            "folds": str(self.n_folds),
            "candidates": str(len(self.scores)),
        }
        rows = {choice: self._row(choice) for choice in ("best", "1se")}
        shown = [name for name in self.scores if not name.endswith("_se") or name.startswith(self.criterion)]
        tables = {"Choices": self.scores.iloc[list(rows.values())][shown].set_axis(list(rows))}
        return Summary(
            "Cross-validation", {"formula": self.formula}, header, tables, self.diagnostics.footnotes
        )


def chosen_fit(fit: Fitted) -> Result:
    """The one fit that predicts on this one's behalf."""
    if isinstance(fit, Result):
        return fit
    if isinstance(fit, Tuned):
        return fit.best
    raise TypeError("This is a path of fits. Choose one with select().")
