"""Marginal means over a reference grid, and contrasts between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats, Names
from ordinal.analysis.covariates import Covariates
from ordinal.analysis.reference_grid import ReferenceGrid
from ordinal.analysis.requirements import warn_if_unsound
from ordinal.base.contrasts import pairwise
from ordinal.base.estimands import OF_PROBABILITIES, Estimand
from ordinal.base.noted import noted
from ordinal.base.quantities import Linearised, Quantities
from ordinal.base.summary import Summarised, Summary
from ordinal.formula.factors import plain
from ordinal.messages import check_choice, chosen_names, warn
from ordinal.models.clm.result import OrdinalResult


@dataclass(repr=False)
class MarginalMeans(Summarised):
    """`table` has `estimate`, `se`, `lower` and `upper` for each cell."""

    table: pd.DataFrame
    type: str
    alpha: float
    notes: list[str]
    _cells: pd.MultiIndex
    _columns: list[Any] | None
    _means: Quantities
    _log_odds: bool  # whether the latent scale is one of log odds

    def contrasts(
        self,
        adjust: str | None = None,
        *,
        by: Names | None = None,
        measure: str = "difference",
        reference: Any = None,
    ) -> pd.DataFrame:
        """Compare the cells in pairs, within each response level if there are several.

        Parameters
        ----------
        adjust : {"tukey", "holm", "bonferroni", "none"}, optional
            For the comparisons within one level and one group of `by`; it applies to p-values and limits. By default
            Tukey's method, or Holm's with a `reference`.
        by : names, optional
            Compare within the levels of these predictors.
        measure : {"difference", "ratio", "odds_ratio"}
            Ratios are tested and bounded on the log scale, and their `se` is that of the log.
        reference : optional
            Compare every other cell with this one.

        Examples
        --------
        >>> means = marginal_means(clm("rating ~ temp + contact", load_wine()), "temp", type="at_least")
        >>> means.contrasts(measure="ratio", reference="cold").estimate.round(2).loc[3].to_dict()
        {'warm / cold': 2.15}
        """
        means, cells = self._on_scale_of(measure), self._cells.to_frame(index=False)
        by = [] if by is None else chosen_names(by, list(cells), "predictor of these means,")
        if len(by) == cells.shape[1]:
            raise ValueError("by= leaves nothing to compare. Ask marginal_means for a further predictor.")
        names = [", ".join(map(str, cell)) for cell in cells.drop(columns=by).itertuples(index=False)]
        groups = (
            {key: rows.index.tolist() for key, rows in cells.groupby(by, sort=False)}
            if by
            else {(): list(cells.index)}
        )
        if reference is not None:
            reference = (
                ", ".join(map(str, reference))
                if isinstance(reference, tuple | list)
                else str(plain(reference))
            )
        tables = {
            (*level, *key): pairwise(
                means[rows, k],
                [names[row] for row in rows],
                adjust,
                self.alpha,
                reference,
                measure != "difference",
            )
            for k, level in enumerate([(column,) for column in self._columns or ()] or [()])
            for key, rows in groups.items()
            if len(rows) > 1 or all(len(own) == 1 for own in groups.values())
        }
        outer = ["level"] * bool(self._columns) + by
        table = pd.concat(tables, names=outer) if outer else tables[()]
        adjusted = adjust or ("tukey" if reference is None else "holm")
        several = any(len(rows) > 2 for rows in groups.values())
        table.attrs = {"type": self.type, "alpha": self.alpha, "measure": measure}  # for the plot's axis
        table.attrs["adjust"] = {"holm": "bonferroni"}.get(adjusted, adjusted) if several else "none"
        notes = ["se is that of the log of the ratio."] * (measure != "difference")
        return noted(table, notes + self.table.attrs.get("notes", []))

    def _on_scale_of(self, measure: str) -> Quantities:
        check_choice("measure", measure, ("difference", "ratio", "odds_ratio"))
        if self.type == "quantile":
            raise ValueError(
                'Quantiles are levels, which have no differences. Compare type="at_least" or "mean".'
            )
        if measure == "difference" or (measure == "odds_ratio" and self._log_odds):
            return self._means
        if self._columns is None and (self.type, measure) != ("mean", "ratio"):
            raise ValueError(
                f'type={self.type!r} has no {measure.replace("_", " ")} here. Ask for type="at_least".'
            )
        if (self._means.values <= 0).any():
            raise ValueError("A ratio needs means above zero.")

        def logged(values: Floats, gradients: Floats) -> Linearised:
            rest = 1 - values if measure == "odds_ratio" else np.ones_like(values)
            return np.log(values / rest), gradients / (values * rest)[..., None]

        return self._means.mapped(logged)

    def summary(self) -> Summary:
        return Summary("Marginal means", {}, {}, {"Means": self.table}, self.notes)


def marginal_means(
    fit: OrdinalResult,
    by: str | Sequence[str],
    *,
    type: str = "latent",
    at: Mapping[str, Any] | None = None,
    weights: str = "equal",
    scores: Any = None,
    q: float = 0.5,
    random: str | None = None,
    alpha: float = 0.05,
) -> MarginalMeans:
    """Predictions for each level of some predictors, averaged over the other factors, as in R's emmeans.

    Numbers are held at their means, except that one with two values counts as a factor. A factor that is nested
    in another is averaged within it.

    Parameters
    ----------
    fit : result
    by : column name or names
    type : {"latent", "prob", "cum_prob", "at_least", "mean", "quantile"}
        ``"latent"`` is the linear predictor, measured from the average threshold.
    at : dict, optional
        The value or values to use for some predictors.
    weights : {"equal", "proportional", "rows"}
        Of the levels that are averaged over: equal, or by each factor's shares in the data. ``"rows"`` sets each row
        of the fit to the cell's values, and averages the predictions: standardisation.
    scores, q, random
        As in `predict`. A mixed model's means are by default averaged over its random effects. Under
        ``"conditional"`` the groups count as factors.
    alpha : float

    Returns
    -------
    MarginalMeans
        With `table` and `contrasts()`.

    Examples
    --------
    >>> means = marginal_means(clm("rating ~ temp + contact", load_wine()), "temp")
    >>> means.contrasts().estimate.round(3).to_dict()
    {'cold - warm': -2.503}
    """
    covariates = Covariates(fit, "marginal_means", random)
    estimand = Estimand.of(type, ("latent", *OF_PROBABILITIES, "quantile"), fit.levels, scores, q)
    check_choice("weights", weights, ("equal", "proportional", "rows"))
    warn_if_unsound(fit, "marginal_means")
    if not (focus := list(dict.fromkeys(covariate.name for covariate in covariates.chosen(by)))):
        raise ValueError("marginal_means needs at least one predictor.")
    grid = ReferenceGrid(covariates, focus, at, weights)

    def compute(own: OrdinalResult) -> Linearised:
        own_grid = grid if own is covariates.fit else ReferenceGrid(covariates.of(own), focus, at, weights)
        return estimand.from_probabilities(*own_grid.averages(latent=type == "latent"))

    columns, cells = estimand.inner_labels, grid.cells
    means = fit.derive(compute)[:, : len(columns or [0])]
    found, index = means.each(), cells if len(focus) > 1 else cells.get_level_values(0)
    if np.isnan(found.values).any():
        warn(
            "Some means are NaN: they need a cell that the data cannot estimate, or where the thresholds cross."
        )
    if type == "quantile":
        lower, upper = found.limits(alpha, probability=True)
        parts = {"estimate": found.values, "lower": upper, "upper": lower}
        table = pd.DataFrame({name: estimand.as_levels(part) for name, part in parts.items()}, index)
    else:
        if columns:
            index = pd.MultiIndex.from_tuples(
                [(*cell, level) for cell in cells for level in columns], names=[*focus, "level"]
            )
        table = found.table(index, alpha, estimand.is_probability)[["estimate", "se", "lower", "upper"]]
    layout, reading = covariates.predictor.layout, estimand.notes + covariates.predictor.notes
    reading += covariates.sampling_notes * (weights != "equal")
    if by_threshold := type == "latent" and bool(layout.nominal.size or layout.scale.size):
        reading.append(
            'Effects differ by threshold here, and are averaged over them. type="at_least" shows each.'
        )
    notes = [f"Scale: {type}{f', q = {q:g}' * (type == 'quantile')}.", *grid.notes, *reading]
    log_odds = type == "latent" and covariates.predictor.link.name == "logit" and not by_threshold
    return MarginalMeans(noted(table, reading), type, alpha, notes, cells, columns, means, log_odds)
