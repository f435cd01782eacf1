"""The result of goal_model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats, Labelled, Seed
from ordinal.base.noted import noted
from ordinal.base.predictions import as_levels, indexed, warn_of_aliased
from ordinal.base.result import Result
from ordinal.base.scores import likeliest
from ordinal.base.summary import Summary
from ordinal.design.frame import Frame
from ordinal.design.matrix import Design
from ordinal.design.reader import TableReader
from ordinal.design.tables import Table
from ordinal.likelihood.conditioning import Aliases, unestimable
from ordinal.messages import check_choice, check_count
from ordinal.models.goals.design import paired_rows, read_matches
from ordinal.models.goals.likelihood import (
    METHODS,
    OUTCOMES,
    by_difference,
    by_simulation,
    by_skellam,
    goal_rates,
    poisson_log_probability,
)
from ordinal.storable import storable


@storable("outcome rule")
@dataclass(frozen=True)
class OutcomeRule:
    """How rates become outcomes."""

    method: str = "skellam"
    band: float = 0.5
    n_sim: int = 10_000

    def __post_init__(self) -> None:
        check_choice("outcome", self.method, METHODS)
        check_count("n_sim", self.n_sim)
        if not self.band >= 0:
            raise ValueError(f"band must be zero or more, not {self.band!r}.")

    def probabilities(self, home: Floats, away: Floats, seed: Seed) -> Floats:
        if self.method == "simulation":
            return by_simulation(home, away, self.n_sim, np.random.default_rng(seed))
        return by_skellam(home, away) if self.method == "skellam" else by_difference(home, away, self.band)


@storable("goal model")
@dataclass(kw_only=True, repr=False, eq=False)
class GoalResult(Result):
    """A fitted Poisson model of goals. `params` are effects on the log of a team's expected goals."""

    _design: Design
    _aliases: list[Aliases]
    _columns: dict[str, Any]  # the arguments match and home, for new data
    _rule: OutcomeRule

    @property
    def n_intercepts(self) -> int:
        return int(self._design.intercept)

    def _frame(self, newdata: Any, by_match: bool) -> Frame:
        if newdata is None:
            return self._training("Predicting without newdata").frame
        reader = TableReader(Table.of(newdata, "newdata"), predicting=True)
        reader.apply(self._design.variables)
        matches, at_home = read_matches(reader, **self._columns) if by_match else (None, None)
        frame = reader.frame(unit=matches, home=at_home)
        warn_of_aliased(unestimable(self._aliases, self._design.columns(frame), len(frame)), self.estimates)
        return frame

    def predict(
        self,
        newdata: Any = None,
        type: str = "prob",
        *,
        outcome: str | None = None,
        band: float | None = None,
        n_sim: int = 10_000,
        max_goals: int = 10,
        seed: Seed = None,
    ) -> Labelled:
        """Predict matches, each given as two rows, or those in the fit.

        Parameters
        ----------
        newdata : table, optional
        type : {"prob", "class", "goals", "score"}
            For each match the chances of ``away``, ``draw`` and ``home``, or the likeliest of them; each row's
            expected goals; or for each match a table of the chances of all scores up to `max_goals`, with the
            home team's goals in rows. A match with a missing value gets NaN.
        outcome, band
            As in `goal_model`, whose choices are the defaults.
        n_sim, seed
            For ``outcome="simulation"``.
        """
        check_choice("type", type, ("prob", "class", "goals", "score"))
        frame = self._frame(newdata, by_match=type != "goals")
        rates = goal_rates(self._design, self.estimates.coefficients, frame)
        if type == "goals":
            return indexed(rates, frame, whole_table=newdata is not None)
        home, away = paired_rows(frame.extras["unit"], frame.extras["home"])
        given = self._training("predict").call.options["match"] if newdata is None else self._columns["match"]
        matches = frame.table.labels("match", given)
        labels = pd.Index(matches.levels, name="match")
        index = labels[frame.extras["unit"][home]]
        every = index if newdata is None else labels[pd.unique(matches.codes[matches.codes >= 0])]
        if type == "score":
            both = pd.DataFrame({"home": rates[home], "away": rates[away]}, index).reindex(every)
            return _score_tables(both["home"].to_numpy(), both["away"].to_numpy(), every, max_goals)
        rule = OutcomeRule(outcome or self._rule.method, self._rule.band if band is None else band, n_sim)
        chances = rule.probabilities(rates[home], rates[away], seed)
        if type == "class":
            return pd.Series(as_levels(likeliest(chances), OUTCOMES), index).reindex(every)
        unknown = ["Without home=, home is the team in each match's first row."] * (
            self._columns["home"] is None
        )
        return noted(pd.DataFrame(chances, index, OUTCOMES).reindex(every), unknown)

    @property
    def fittedvalues(self) -> pd.Series:
        """Each row's expected goals."""
        return self.predict(type="goals")

    def simulate(self, n_sim: int = 1, newdata: Any = None, *, seed: Seed = None) -> pd.DataFrame:
        """Draw each row's goals: a column for each simulation."""
        check_count("n_sim", n_sim)
        rates = self.predict(newdata, "goals")
        draws = np.random.default_rng(seed).poisson(rates.fillna(0).to_numpy(), (n_sim, len(rates))).T
        table = pd.DataFrame(draws, rates.index, [f"sim_{k + 1}" for k in range(n_sim)])
        return table.mask(np.broadcast_to(rates.isna().to_numpy()[:, None], table.shape))

    def summary(self) -> Summary:
        """The fit's header and table, with `as_text`, `as_html`, `as_latex`, `as_markdown` and `as_frame`."""
        header = self._header(matches=f"{self.nobs / 2:.10g}")
        tables = {"Coefficients": self._table()}
        return Summary(
            "Poisson goal model", {"formula": self.formula}, header, tables, self.diagnostics.footnotes
        )


def _score_tables(home: Floats, away: Floats, matches: pd.Index, max_goals: int) -> pd.DataFrame:
    check_count("max_goals", max_goals, 0)
    goals = np.arange(max_goals + 1)
    rows, columns = (np.exp(poisson_log_probability(goals, rates[:, None])) for rates in (home, away))
    index = pd.MultiIndex.from_product([matches, goals], names=["match", "home"])
    chances = (rows[:, :, None] * columns[:, None, :]).reshape(-1, len(goals))
    return pd.DataFrame(chances, index, pd.Index(goals, name="away"))
