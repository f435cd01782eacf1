"""The result of goal_model."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats, Ints, Labelled, Seed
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
from ordinal.models.goals.linear import goal_rates
from ordinal.models.goals.scores import METHODS, OUTCOMES, Scores, draw_goals
from ordinal.models.goals.sides import by_side, pairing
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

    def probabilities(self, scores: Scores, seed: Seed) -> Floats:
        if self.method == "simulation":
            return scores.by_simulation(self.n_sim, np.random.default_rng(seed))
        return scores.by_skellam() if self.method == "skellam" else scores.by_difference(self.band)


@storable("goal model")
@dataclass(kw_only=True, repr=False, eq=False)
class GoalResult(Result):
    """A fitted Poisson model of goals. `params` are effects on the log of a team's expected goals.

    Under Dixon and Coles's `dependence`, the last is `rho`.
    """

    _design: Design
    _aliases: list[Aliases]
    _columns: dict[str, Any]  # the arguments match and home, for new data
    _rule: OutcomeRule
    _sides: dict[str, list[str | float]] | None = None
    dependence: str = "independent"

    @property
    def rho(self) -> float:
        """As predictions use it: zero for independent goals."""
        return 0.0 if self.dependence == "independent" else float(self.estimates.coefficients[-1])

    @property
    def n_intercepts(self) -> int:
        return int(self._design.intercept)

    def _frame(self, newdata: Any, by_match: bool) -> Frame:
        if newdata is None:
            return self._training("Predicting without newdata").frame
        table, columns = Table.of(newdata, "newdata"), self._columns
        if self._sides is not None:
            used = {name for variable in self._design.variables.values() for name in variable.columns}
            sides = {name: pair for name, pair in self._sides.items() if name in used}
            table, columns, by_match = by_side(table, sides), pairing(table), True
        reader = TableReader(table, predicting=True)
        reader.apply(self._design.variables)
        matches, at_home = read_matches(reader, **columns) if by_match else (None, None)
        frame = reader.frame(unit=matches, home=at_home)
        warn_of_aliased(
            unestimable(self._aliases, self._design.compact_columns(frame), len(frame)), self.estimates
        )
        return frame

    def _by_match(self, values: Labelled, frame: Frame, units: Ints, new: bool) -> Labelled:
        """Values for the frame's matches `units`, under their labels. New matches that it lacks get NaN."""
        if self._sides is None:
            given = self._columns["match"] if new else self._training("predict").call.options["match"]
            matches = frame.table.labels("match", given)
            labels, every = (
                pd.Index(matches.levels, name="match"),
                pd.unique(matches.codes[matches.codes >= 0]),
            )
        else:
            every = np.arange(len(frame.table) // 2)
            labels = frame.table.data.index[every]
        shown = every if new else units
        return values.set_axis(units).reindex(shown).set_axis(labels[shown])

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
        """Predict matches, given as in the fit's table, or those in the fit.

        Where a new match's rates would let `rho` make a score impossible, it is moved towards zero for that match,
        and a note beneath the table says so.

        Parameters
        ----------
        newdata : table, optional
        type : {"prob", "class", "goals", "score"}
            For each match the chances of ``away``, ``draw`` and ``home``, or the likeliest of them; each row's
            expected goals (with `sides`, in the columns ``home`` and ``away``);
            or for each match a table of the chances of all scores up to `max_goals`, with the
            home team's goals in rows. A match with a missing value gets NaN.
        outcome, band
            As in `goal_model`, whose choices are the defaults.
        n_sim, seed
            For ``outcome="simulation"``.
        """
        check_choice("type", type, ("prob", "class", "goals", "score"))
        frame = self._frame(newdata, by_match=type != "goals")
        rates = goal_rates(self._design, self.estimates.coefficients, frame)
        if type == "goals" and self._sides is None:
            return indexed(rates, frame, whole_table=newdata is not None)
        home, away = paired_rows(frame.extras["unit"], frame.extras["home"])
        labelled = partial(
            self._by_match, frame=frame, units=frame.extras["unit"][home], new=newdata is not None
        )
        if type in ("goals", "score"):
            both = labelled(pd.DataFrame({"home": rates[home], "away": rates[away]}))
            return both if type == "goals" else _score_tables(both, self.rho, max_goals)
        rule = OutcomeRule(outcome or self._rule.method, self._rule.band if band is None else band, n_sim)
        scores = Scores(rates[home], rates[away], self.rho)
        chances = rule.probabilities(scores, seed)
        notes = [] if rule.method == "difference" else _notes_on_rho(scores)
        if type == "class":
            return noted(labelled(pd.Series(as_levels(likeliest(chances), OUTCOMES))), notes)
        if self._columns["home"] is None and self._sides is None:
            notes.append("Without home=, home is the team in each match's first row.")
        return noted(labelled(pd.DataFrame(chances, columns=OUTCOMES)), notes)

    @property
    def fittedvalues(self) -> Labelled:
        """Each row's expected goals."""
        return self.predict(type="goals")

    def simulate(self, n_sim: int = 1, newdata: Any = None, *, seed: Seed = None) -> pd.DataFrame:
        """Draw each row's goals: a column for each simulation.

        With `sides`, the home teams' rows are ``.loc["home"]`` and the others ``.loc["away"]``.
        """
        check_count("n_sim", n_sim)
        frame = self._frame(newdata, by_match=self.dependence != "independent")
        rates, rng = goal_rates(self._design, self.estimates.coefficients, frame), np.random.default_rng(seed)
        pairs = paired_rows(frame.extras["unit"], frame.extras["home"]) if self.rho else None
        draws = draw_goals(rates, pairs, self.rho, n_sim, rng).T
        table = indexed(draws, frame, newdata is not None, [f"sim_{k + 1}" for k in range(n_sim)])
        if self._sides is not None:
            half = len(table) // 2
            table = pd.concat({"home": table.iloc[:half], "away": table.iloc[half:]}, names=["side"])
        return noted(
            table, _notes_on_rho(Scores(rates[pairs[0]], rates[pairs[1]], self.rho)) if pairs else []
        )

    def summary(self) -> Summary:
        """The fit's header and table, with `as_text`, `as_html`, `as_latex`, `as_markdown` and `as_frame`."""
        header = self._header(matches=f"{self.nobs / 2:.10g}")
        tables = {"Coefficients": self._table()}
        title = "Poisson goal model" if self.dependence == "independent" else "Dixon-Coles goal model"
        return Summary(title, {"formula": self.formula}, header, tables, self.diagnostics.footnotes)


def _notes_on_rho(scores: Scores) -> list[str]:
    if not (count := np.sum(np.abs(scores.usable_rho) < abs(scores.rho))):
        return []
    return [
        f"In {count:,} of the matches, rho = {scores.rho:.3g} would give a low score a negative probability. "
        "There it was moved towards zero until none did."
    ]


def _score_tables(rates: pd.DataFrame, rho: float, max_goals: int) -> pd.DataFrame:
    check_count("max_goals", max_goals, 0)
    goals, scores = np.arange(max_goals + 1), Scores(rates["home"].to_numpy(), rates["away"].to_numpy(), rho)
    index = pd.MultiIndex.from_product([rates.index.to_flat_index(), goals], names=["match", "home"])
    chances = scores.tables(max_goals).reshape(-1, len(goals))
    return noted(pd.DataFrame(chances, index, pd.Index(goals, name="away")), _notes_on_rho(scores))
