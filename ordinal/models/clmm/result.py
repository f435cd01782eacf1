"""The result of clmm."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Seed
from ordinal.base.predictions import indexed, simulated_levels
from ordinal.messages import check_choice, check_count
from ordinal.models.clm.result import OrdinalResult
from ordinal.models.clmm.grid_likelihood import FEWEST_POINTS
from ordinal.models.clmm.predictor import FittedTerm, MixedPredictor
from ordinal.storable import storable

WITHIN_GROUPS = "The ratios are within a group; those of the population are nearer 1."


@storable("clmm")
@dataclass(kw_only=True, repr=False, eq=False)
class MixedResult(OrdinalResult):
    """A fitted mixed model. `params` holds thresholds and fixed effects; `n_params` counts the variances too."""

    n_agq: int
    _terms: list[FittedTerm]
    _squared_scale: float

    @property
    def random_sd(self) -> pd.Series:
        """Labelled ``g`` for a random intercept, and ``g.x`` for a slope."""
        parts = [pd.Series(np.linalg.norm(t.root, axis=1), t.term.labels) for t in self._terms]
        return pd.concat(parts).rename("sd")

    @property
    def random_cov(self) -> dict[str, pd.DataFrame]:
        """Each term's covariance matrix, by its group's name. A group's second term is ``g.1``."""
        matrices, groups = {}, [fitted.term.group for fitted in self._terms]
        for k, (group, fitted) in enumerate(zip(groups, self._terms, strict=True)):
            key = f"{group}.{earlier}" if (earlier := groups[:k].count(group)) else group
            matrices[key] = pd.DataFrame(fitted.root @ fitted.root.T, fitted.term.names, fitted.term.names)
        return matrices

    def _by_group(self, attribute: str) -> dict[str, pd.DataFrame]:
        tables: dict[str, pd.DataFrame] = {}
        for fitted in self._terms:
            term = fitted.term
            table = pd.DataFrame(
                getattr(fitted, attribute), pd.Index(term.levels, name=term.group), term.names, copy=True
            )
            tables[term.group] = tables[term.group].join(table) if term.group in tables else table
        return tables

    @property
    def random_effects(self) -> dict[str, pd.DataFrame]:
        """For each group, the conditional modes of its levels' effects."""
        return self._by_group("modes")

    @property
    def random_effects_var(self) -> dict[str, pd.DataFrame]:
        """The conditional variances of `random_effects`, with the parameters taken as known."""
        return self._by_group("variances")

    @property
    def icc(self) -> pd.Series:
        """Each group's share of the latent variance. With slopes or scale terms, variances are means over the rows."""
        shares = pd.Series(
            [t.mean_variance for t in self._terms], [t.term.group for t in self._terms], name="icc"
        )
        total = shares.sum() + self._layout.family.link.kind.variance * self._squared_scale
        return shares.groupby(level=0, sort=False).sum() / total

    def _odds_notes(self) -> list[str]:
        return [
            WITHIN_GROUPS,
            *super()._odds_notes(),
        ]

    def random_sd_conf_int(self, alpha: float = 0.05, *, progress: bool = True) -> pd.DataFrame:
        """Profile likelihood intervals for the standard deviations.

        Examples
        --------
        >>> clmm("rating ~ temp + contact + (1 | judge)", load_wine()).random_sd_conf_int().round(2)
               lower  upper
        judge    0.5   2.27
        """
        return self.conf_int(alpha, "profile", params=self.random_sd.index, progress=progress)

    @property
    def _profiled(self) -> list[str]:
        return [*self.estimates.names, *self.random_sd.index]

    @property
    def cond_hessian(self) -> float:
        """The ratio of the Hessian's extreme eigenvalues, with the variances' parameters included."""
        return self.estimates.with_further([""] * (self.n_params - len(self._layout))).condition

    def predictor(self, random: str | None = None, otherwise: str = "conditional") -> MixedPredictor:
        return MixedPredictor(
            self._design, self._layout, self.estimates, self._terms, otherwise if random is None else random
        )

    def simulate(
        self, n_sim: int = 1, newdata: Any = None, *, seed: Seed = None, random: str = "new"
    ) -> pd.DataFrame:
        """Draw responses, with ``"new"`` (or ``"average"``) random effects in each simulation, ``"conditional"`` on the
        fitted ones, or with them at ``"zero"``."""
        check_choice("random", random, ("new", "average", "conditional", "zero"))
        check_count("n_sim", n_sim)
        predictor = self.predictor("average" if random == "new" else random)
        frame = self._frames(predictor, None)[0] if newdata is None else predictor.grouped_frame(newdata)
        rng, draws = np.random.default_rng(seed), {}
        for k in range(n_sim):
            chances = indexed(
                predictor.drawn_probabilities(frame, rng), frame, newdata is not None, self.levels
            )
            draws[f"sim_{k + 1}"] = simulated_levels(chances, 1, rng)["sim_1"].array
        return pd.DataFrame(draws, chances.index)

    def _random_table(self) -> pd.DataFrame:
        sd, rows = self.random_sd, []
        for fitted in self._terms:
            own = sd[fitted.term.labels].to_numpy()
            with np.errstate(invalid="ignore"):
                correlations = fitted.root @ fitted.root.T / np.outer(own, own)
            shown = [row[: k * fitted.term.correlated] for k, row in enumerate(correlations)]
            rows += [(len(fitted.term.levels), " ".join(f"{value:.3f}" for value in row)) for row in shown]
        table = pd.DataFrame(rows, sd.index, ["Levels", "Corr"])
        table.insert(1, "Variance", sd**2)
        table.insert(2, "Std. Dev.", sd)
        return table if any(table["Corr"]) else table.drop(columns="Corr")

    def _coefficient_tables(self) -> dict[str, pd.DataFrame]:
        return {"Random effects": self._random_table(), **super()._coefficient_tables()}

    def _table_statistics(self) -> dict[str, float | str]:
        return super()._table_statistics() | {f"SD of {label}": sd for label, sd in self.random_sd.items()}

    @property
    def _title(self) -> str:
        method = "Laplace's approximation" if self.n_agq == 1 else f"adaptive quadrature, {self.n_agq} points"
        if self.n_agq == FEWEST_POINTS and not self._layout.family.link.kind.log_concave:
            method = "quadrature on an even grid"
        return f"Cumulative link mixed model ({method})"
