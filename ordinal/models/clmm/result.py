"""The result of clmm."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Bools, Floats, Seed
from ordinal.base.predictions import PREDICTION_TYPES, Prediction, indexed, present, simulated_levels
from ordinal.base.summary import Summary
from ordinal.design.frame import Frame
from ordinal.design.tables import Table
from ordinal.design.variables import Variable
from ordinal.messages import check_choice, check_count
from ordinal.models.clm.result import OrdinalResult
from ordinal.models.clmm import averaging
from ordinal.models.clmm.design import RandomTerm
from ordinal.models.clmm.marginal_likelihood import factors_of, free_entries
from ordinal.solvers.profile import Curve
from ordinal.storable import storable


@storable("fitted term")
@dataclass(frozen=True)
class FittedTerm:
    """The effects' covariance is root @ root.T, where root is `conditioner` times the solver's Lambda."""

    term: RandomTerm
    conditioner: Floats
    root: Floats
    modes: Floats
    variances: Floats
    seen: Bools  # a training set may lack some levels
    mean_variance: float  # of the term's part in the predictor, over the rows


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
        return [*self._estimates.names, *self.random_sd.index]

    def _curves(self, names: list[str]) -> dict[str, Curve]:
        fixed = super()._curves(names)
        return fixed | {
            name: self._model.sd_curve(self, name) for name in names if name not in self._estimates.names
        }

    @property
    def _resampled(self) -> pd.Series:
        return pd.concat([self.params, self.random_sd.add_prefix("sd.")])

    @property
    def _n_variances(self) -> int:
        return len(self.random_sd)

    @property
    def cond_hessian(self) -> float:
        """The ratio of the Hessian's extreme eigenvalues, with the variances' parameters included."""
        return self._estimates.with_further([""] * (self.n_params - len(self._layout))).condition

    @property
    def _variables(self) -> dict[str, Variable]:
        return self._design.variables | {
            k: v for t in self._terms for k, v in t.term.design.variables.items()
        }

    def _grouped_frame(self, newdata: Any, known_levels: bool) -> Frame:
        """Its groups' codes are among the training levels, and beyond them for new ones."""
        if newdata is None:
            return self._frame(None)
        table, groups = Table.of(newdata, "newdata"), {}
        for term in (fitted.term for fitted in self._terms):
            try:
                factor = term.grouping.labels(table)
            except ValueError as error:
                hint = ' To predict without the groups, pass random="average" or "zero".' * known_levels
                raise ValueError(f"{error}{hint}") from error
            groups[term.key] = factor.recoded([*term.levels, *factor.outside(term.levels)])
        return Frame.for_prediction(self._variables, table, **groups)

    def _random_part(self, frame: Frame, random: str) -> tuple[Floats, Floats]:
        """Each row's mean and standard deviation."""
        mean, variance = np.zeros(len(frame)), np.zeros(len(frame))
        for fitted in self._terms if random != "zero" else []:
            columns, known = fitted.term.columns(frame), np.zeros(len(frame), dtype=bool)
            if random == "conditional":
                codes = frame.extras[fitted.term.key]
                known = np.isin(codes, np.flatnonzero(fitted.seen))
                mean[known] += (columns.T[known] * fitted.modes[codes[known]]).sum(axis=1)
            variance += ((fitted.root.T @ columns) ** 2).sum(axis=0) * ~known
        return mean, np.sqrt(variance)

    def _mixed_probabilities(self, frame: Frame, random: str) -> Floats:
        mean, spread = self._random_part(frame, random)
        rows = averaging.shifted(self._design.rows(frame), mean)
        pieces = rows.pieces(100 * len(self.levels) + rows.width)
        return np.concatenate(
            [averaging.probabilities(self._layout, self._x, piece, spread[at]) for at, piece in pieces]
        )

    def predict(self, newdata: Any = None, type: str = "prob", *, random: str = "conditional") -> Any:
        """Predict for new rows, or for those in the fit.

        Parameters
        ----------
        newdata, type
            As for `clm`.
        random : {"conditional", "zero", "average"}
            With each known group at its conditional mode, and a new group averaged over; with all random effects
            at zero; or averaged over them all. Only the first needs the groups' columns.

        Examples
        --------
        >>> fit = clmm("rating ~ temp + (1 | judge)", load_wine())
        >>> fit.predict({"temp": ["warm"] * 2, "judge": [1, 99]}, "mean").round(2).tolist()
        [4.09, 3.49]
        """
        check_choice("type", type, PREDICTION_TYPES)
        check_choice("random", random, ("conditional", "zero", "average"))
        frame = self._grouped_frame(newdata, True) if random == "conditional" else self._frame(newdata)
        rows = self._design.rows(frame)
        if type == "linear":
            values = self._linear(rows) + self._random_part(frame, random)[0]
        else:
            values = self._checked(rows, self._mixed_probabilities(frame, random))
        return present(values, type, self.levels, frame, whole_table=newdata is not None)

    def _gradients(self, frame: Frame) -> Iterator[tuple[slice, Floats, Floats]]:
        """Of the probabilities averaged over the random effects."""
        layout, shapes = self._layout, [(len(t.root), t.term.correlated) for t in self._terms]
        factors = factors_of(self._estimates.x[len(layout) :], shapes)
        columns = [t.conditioner.T @ t.term.columns(frame) for t in self._terms]
        loadings = [factor.T @ own for factor, own in zip(factors, columns, strict=True)]
        spread = np.linalg.norm(np.vstack(loadings), axis=0)
        entries = (free_entries(*shape) for shape in shapes)
        by_entry = np.vstack(
            [own[i] * loading[j] for own, loading, (i, j) in zip(columns, loadings, entries, strict=True)]
        )
        by_entry = (by_entry / np.where(spread > 0, spread, 1)).T
        for at, piece in self._design.rows(frame).pieces(len(self.levels) * (100 + self.n_params)):
            fixed, by_spread = averaging.gradients(layout, self._x, piece, spread[at])
            chances = averaging.probabilities(layout, self._x, piece, spread[at])
            yield at, chances, np.dstack([fixed, by_spread[:, :, None] * by_entry[at, None]])

    def get_prediction(
        self, newdata: Any = None, type: str = "prob", alpha: float = 0.05, *, random: str = "average"
    ) -> Prediction:
        """As for `clm`, averaged over the random effects (``"average"``) or with them at ``"zero"``."""
        check_choice("random", random, ("average", "zero"))
        x = self._estimates.x if random == "average" else np.pad(self._x, (0, self.n_params - len(self._x)))
        return OrdinalResult.get_prediction(
            replace(self, _estimates=replace(self._estimates, x=x)), newdata, type, alpha
        )

    def _drawn_probabilities(self, frame: Frame, random: str, rng: np.random.Generator) -> Floats:
        shift = np.zeros(len(frame))
        for fitted in self._terms:
            codes = frame.extras[fitted.term.key]
            effects = (
                rng.standard_normal((max(codes.max(initial=0) + 1, len(fitted.modes)), len(fitted.root)))
                @ fitted.root.T
            )
            if random == "conditional":
                effects[: len(fitted.modes)] = fitted.modes
            shift += (fitted.term.columns(frame).T * effects[codes]).sum(axis=1)
        return self._probabilities(averaging.shifted(self._design.rows(frame), shift))

    def simulate(
        self, n_sim: int = 1, newdata: Any = None, *, seed: Seed = None, random: str = "new"
    ) -> pd.DataFrame:
        """Draw responses, with ``"new"`` random effects in each simulation or ``"conditional"`` on the fitted ones."""
        check_choice("random", random, ("new", "conditional"))
        check_count("n_sim", n_sim)
        frame, rng, draws = self._grouped_frame(newdata, False), np.random.default_rng(seed), {}
        for k in range(n_sim):
            chances = indexed(
                self._drawn_probabilities(frame, random, rng), frame, newdata is not None, self.levels
            )
            draws[f"sim_{k + 1}"] = simulated_levels(chances, 1, rng)["sim_1"].array
        return pd.DataFrame(draws, chances.index)

    @property
    def fittedvalues(self) -> pd.Series:
        """The probability of each row's observed level, with the random effects at their modes."""
        return self._training("fittedvalues").observed_probabilities(self)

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

    def summary(self) -> Summary:
        """The fit's header and tables, with `as_text`, `as_html`, `as_latex`, `as_markdown` and `as_frame`."""
        plain = super().summary()
        method = "Laplace's approximation" if self.n_agq == 1 else f"adaptive quadrature, {self.n_agq} points"
        tables = {"Random effects": self._random_table(), **plain.tables}
        return replace(plain, title=f"Cumulative link mixed model ({method})", tables=tables)
