"""The result of harsm and hensm."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ordinal._types import Bools, Floats, Labelled, PerRow, Seed
from ordinal.base.predictions import indexed, warn_of_aliased
from ordinal.base.result import Result
from ordinal.base.summary import Summary
from ordinal.design.frame import Frame
from ordinal.design.matrix import Design
from ordinal.design.memory import check_memory
from ordinal.design.reader import prediction_frame
from ordinal.design.tables import Table
from ordinal.formula.factors import Factor
from ordinal.likelihood.conditioning import Aliases, unestimable
from ordinal.messages import check_choice, check_count, counted, listing, warn
from ordinal.models.races import orders
from ordinal.models.races.predictor import RacePredictor
from ordinal.storable import storable


@storable("races")
@dataclass(kw_only=True, repr=False, eq=False)
class RaceResult(Result):
    """A fitted model of finishing orders. The gammas' z values and p-values test them against 1."""

    n_races: int
    ngamma: int
    ties: str
    _design: Design
    _aliases: list[Aliases]
    _group_columns: list[str]
    _missing: str

    @property
    def _slopes(self) -> slice:
        """Their place among the parameters. The gammas follow."""
        return slice(0, len(self._design.names))

    @property
    def _null_values(self) -> Floats:
        return np.r_[np.zeros(self._slopes.stop), np.ones(self.ngamma - 1)]

    @property
    def gammas(self) -> Floats:
        """For places 1, 2, ... as predictions use them: one that was not estimable repeats the one before."""
        return pd.Series(np.r_[1, self.params.iloc[self._slopes.stop :]]).ffill().to_numpy()

    def predictor(self) -> RacePredictor:
        return RacePredictor(self._design, self.estimates.coefficients[self._slopes], self.gammas)

    def _identities(self, table: Table) -> dict[str, Factor]:
        """The labels that new rows need, beside their race."""
        return {}

    def _recognised(self, frame: Frame, identities: dict[str, Factor], unknown: str) -> Frame:
        """With those labels numbered as in the fit."""
        return frame

    def _untold(self, frame: Frame) -> Bools:
        """The rows whose predictions depend on aliased coefficients."""
        _, first, race = np.unique(frame.extras["race"], return_index=True, return_inverse=True)
        within = (
            [column - column[first[race]] for column in self._design.columns(frame)] if self._aliases else []
        )
        return unestimable(self._aliases, within, len(frame))

    def _frame(self, newdata: Any, group: Any, unknown: str) -> Frame:
        check_choice("unknown", unknown, ("error", "average"))
        if newdata is None:
            if group is not None:
                raise ValueError("group goes with newdata: pass the runners too.")
            return self._training("Predicting without newdata").frame
        if group is None and not self._group_columns:
            raise ValueError("The races were given as an array, so pass group= for the new rows too.")
        table = Table(newdata, "newdata")
        races = table.labels("group", group if group is not None else self._group_columns)
        identities = self._identities(table)
        frame = prediction_frame(self._design.variables, table, race=races, **identities)
        frame = self._recognised(frame, identities, unknown)
        race = frame.extras["race"]
        short = np.bincount(race, minlength=len(races.levels)) < races.counts()
        if short.any() and self._missing == "race":
            frame = frame.take(np.flatnonzero(~short[race]))
        elif short.any():
            warn(
                f"{counted(short.sum(), 'race')} had runners with missing values, and were predicted without them."
            )
        warn_of_aliased(self._untold(frame), self.estimates)
        return frame

    def predict(
        self,
        newdata: Any = None,
        type: str = "win",
        *,
        k: int | None = None,
        group: PerRow | None = None,
        unknown: str = "error",
        n_sim: int = 100_000,
        seed: Seed = 0,
    ) -> Labelled:
        """Predict for new races, or for those in the fit.

        Chances are exact for every place in fields of up to 16, and for the first three in fields of up to 133.
        Beyond that they are simulated, and a warning and ``result.attrs["simulation_error"]`` give the
        largest standard error.

        Parameters
        ----------
        newdata : table, optional
        type : {"win", "place", "top", "expected_rank", "linear"}
            The chance of winning, of each place up to `k` (by default all), or of the first `k` (by default
            3); the expected place; or x'beta with its offset.
        k : int, optional
        group : str, list or array, optional
            By default the columns that gave the races in the fit.
        unknown : {"error", "average"}
            For a fit with `object`: whether an object that it never saw is refused, or has an ability of 0.
        n_sim, seed

        Examples
        --------
        >>> races = pd.DataFrame({"race": [1, 1, 1, 2, 2, 2], "form": [3, 1, 2, 1, 3, 2], "place": [1, 2, 3, 3, 2, 1]})
        >>> harsm("place ~ form", races, group="race").predict(type="top", k=2).round(2).tolist()
        [0.88, 0.41, 0.71, 0.41, 0.88, 0.71]
        """
        check_choice("type", type, ("win", "place", "top", "expected_rank", "linear"))
        check_count("n_sim", n_sim)
        frame, rng, errors = self._frame(newdata, group, unknown), np.random.default_rng(seed), [0.0]
        predictor = self.predictor()
        largest = int(np.bincount(frame.extras["race"]).max(initial=1))
        check_count("k", k := (3 if type == "top" else largest) if k is None else k)

        def places(eta: Floats, count: int) -> Floats:
            check_memory(eta.size * count, f"The chances of {count:,} places", "Ask for fewer, with k=.")
            if orders.exact_is_feasible(eta.shape[1], count):
                return orders.exact_places(eta, self.gammas, count)
            errors.append(0.5 / np.sqrt(n_sim) * (count - 1 if type == "expected_rank" else 1))
            return orders.simulated_places(eta, self.gammas, count, n_sim, rng)

        def ranks(eta: Floats) -> Floats:
            if (self.gammas == 1).all():
                return orders.harville_ranks(eta)
            return places(eta, eta.shape[1]) @ np.arange(1, eta.shape[1] + 1)

        if type == "place":
            check_memory(len(frame) * k, f"The chances of {k:,} places", "Ask for fewer, with k=.")
            values = predictor.by_field(frame, lambda eta: places(eta, k), (k,))
        elif type == "top":
            values = predictor.by_field(
                frame, lambda eta: 1.0 if k >= eta.shape[1] else places(eta, k).sum(axis=2)
            )
        elif type == "expected_rank":
            values = predictor.by_field(frame, ranks)
        else:
            values = predictor.win(frame) if type == "win" else predictor.linear(frame)
        result = indexed(values, frame, newdata is not None, range(1, k + 1))
        result.attrs["simulation_error"] = max(errors)
        if max(errors):
            warn(
                f"Large fields were simulated {n_sim:,} times: standard errors are at most {max(errors):.2g}."
            )
        return result

    def order_probability(
        self,
        order: Sequence[Any],
        newdata: Any = None,
        *,
        group: PerRow | None = None,
        unknown: str = "error",
    ) -> float:
        """The chance that some runners of one race take the first places in this order: an exacta or trifecta.

        `order` holds their labels in the index of `newdata`, or of the training data.
        """
        frame = self._frame(newdata, group, unknown)
        found = [np.flatnonzero(frame.index.isin([label])) for label in order]
        if unclear := [label for label, rows in zip(order, found, strict=True) if len(rows) != 1]:
            raise ValueError(
                f"order must name runners by their index labels, but {listing(unclear)} match no one complete row."
            )
        runners, race = [int(rows[0]) for rows in found], frame.extras["race"]
        if len(set(runners)) < len(runners) or len(set(race[runners])) != 1:
            raise ValueError("order must name different runners of one race.")
        eta, racing, log_p = self.predictor().linear(frame), race == race[runners[0]], 0.0
        for place, runner in enumerate(runners):
            gamma = self.gammas[min(place, self.ngamma - 1)]
            log_p += gamma * eta[runner] - special.logsumexp(gamma * eta[racing])
            racing[runner] = False
        return float(np.exp(log_p))

    def simulate(
        self,
        n_sim: int = 1,
        newdata: Any = None,
        *,
        group: PerRow | None = None,
        unknown: str = "error",
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Draw every runner's place, with a column for each simulation."""
        check_count("n_sim", n_sim)
        frame, rng = self._frame(newdata, group, unknown), np.random.default_rng(seed)
        predictor = self.predictor()
        draws = np.column_stack([predictor.drawn_places(frame, rng) for _ in range(n_sim)])
        return indexed(draws, frame, newdata is not None, [f"sim_{k + 1}" for k in range(n_sim)])

    def summary(self) -> Summary:
        table, p = self._table(), len(self._design.names)
        return Summary(
            f"{'Henery' if self.ngamma > 1 else 'Harville'} model of finishing order",
            {"formula": self.formula},
            self._header(ties=self.ties, races=str(self.n_races)),
            {"Coefficients": table.iloc[:p], "Gammas, tested against 1": table.iloc[p:]},
            self.diagnostics.footnotes,
        )
