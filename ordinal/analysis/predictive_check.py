"""The observed counts of the levels, beside those of responses simulated from the fit."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats, Ints, Seed
from ordinal.analysis.requirements import ordinal_model_of, warn_if_unsound
from ordinal.analysis.residuals import case_counts
from ordinal.base.noted import noted
from ordinal.base.predictions import level_drawer
from ordinal.design.memory import check_memory
from ordinal.messages import check_choice, check_count, check_fraction
from ordinal.models.clm.model import OrdinalModel
from ordinal.models.clm.result import OrdinalResult
from ordinal.models.clmm.predictor import MixedPredictor
from ordinal.models.clmm.result import MixedResult

_MEANINGS = {
    "average": "each simulation draws new random effects",
    "conditional": "the groups stay at their modes, which were fitted to these very responses",
    "zero": "the random effects are zero, so the simulations vary less than the model says",
}
_MOST_VALUES, _MOST_PRINTED = 10, 30


@dataclass(frozen=True, repr=False, eq=False)
class PredictiveCheck:
    """`overall` has a row for each level, and `by_group` (None without `by`) for each group and level.

    Their columns are the `observed` count; the simulations' `mean`, `lower` and `upper`; the observed count's `rank`
    among them, from 0 to 1; and whether it is `outside` the interval.
    """

    overall: pd.DataFrame
    by_group: pd.DataFrame | None
    n_sim: int
    alpha: float
    weighted: bool
    notes: list[str]

    @property
    def table(self) -> pd.DataFrame:
        """By group if there are groups, and else overall."""
        return self.overall if self.by_group is None else self.by_group

    def _section(self, title: str, table: pd.DataFrame) -> str:
        heading = f"{title}: {table['outside'].sum():,} of {len(table):,} counts are outside their intervals"
        if len(table) > _MOST_PRINTED:
            heading += ". The 10 furthest out:"
            distance = pd.DataFrame(
                {"rank": (table["rank"] - 0.5).abs(), "gap": (table["observed"] - table["mean"]).abs()}
            )
            table = table.iloc[distance.reset_index(drop=True).nlargest(10, ["rank", "gap"]).index]
        shown = pd.DataFrame(table[["observed", "mean", "lower", "upper"]]).round(1)
        return f"{heading}\n{shown.assign(outside=np.where(table['outside'], '*', '')).to_string()}"

    def __repr__(self) -> str:
        parts = [
            f"Predictive check: the mean and {100 * (1 - self.alpha):g}% interval of {self.n_sim:,} simulations",
            self._section("Overall", self.overall),
        ]
        if self.by_group is not None:
            parts.append(self._section(f"By {self.by_group.index.names[0]}", self.by_group))
        return "\n\n".join(
            [*parts, "\n".join(textwrap.fill(n, 100, subsequent_indent="  ") for n in self.notes)]
        )


def _groups(fit: OrdinalResult, model: OrdinalModel, by: str) -> tuple[Ints, list[Any]]:
    """Each row's code, and the groups' labels."""
    if not isinstance(by, str):
        raise TypeError(f"by must name a column or a grouping factor, not be a {type(by).__name__}.")
    if factor := fit.predictor().groups.get(by):
        present, codes = np.unique(model.frame.extras[factor[0]], return_inverse=True)
        return codes, [factor[1][k] for k in present]
    column = model.frame.table.series(by).iloc[model.frame.positions]
    if pd.api.types.is_float_dtype(column) or pd.api.types.is_integer_dtype(column):
        column = _fifths(column.astype(float)) if column.nunique() > _MOST_VALUES else column
    codes, labels = pd.factorize(column, sort=True)
    return np.where(codes < 0, len(labels), codes), [*labels, *["(missing)"] * bool((codes < 0).any())]


def _fifths(column: pd.Series) -> pd.Series:
    """Cut at values that occur, so that a heap of ties makes a group of its own."""
    cuts = np.unique(column.quantile([0.2, 0.4, 0.6, 0.8], interpolation="lower"))
    cuts = cuts[np.isfinite(cuts)]
    return pd.cut(column.clip(-1e300, 1e300), [-np.inf, *cuts, np.inf])


def _simulated_probabilities(
    fit: OrdinalResult, model: OrdinalModel, random: str | None, rng: np.random.Generator
) -> Iterator[Floats]:
    predictor, fitted = fit.predictor(random), model.forecast(fit).probabilities
    if np.isnan(fitted).any():
        raise ValueError("The thresholds cross in some rows, so no response can be drawn for them.")
    while True:
        yield (
            predictor.drawn_probabilities(model.frame, rng)
            if isinstance(predictor, MixedPredictor)
            else fitted
        )


def _compared(observed: Floats, simulated: Floats, alpha: float, index: pd.Index) -> pd.DataFrame:
    # Limits that are themselves simulated counts keep the coverage of small counts at 1 - alpha or more.
    lower = np.quantile(simulated, alpha / 2, axis=0, method="lower")
    upper = np.quantile(simulated, 1 - alpha / 2, axis=0, method="higher")
    below = (simulated < observed).sum(axis=0) + (simulated == observed).sum(axis=0) / 2
    columns = {
        "observed": observed,
        "mean": simulated.mean(axis=0),
        "lower": lower,
        "upper": upper,
        "rank": (below + 0.5) / (len(simulated) + 1),
        "outside": (observed < lower) | (observed > upper),
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)


def predictive_check(
    fit: OrdinalResult,
    by: str | None = None,
    *,
    n_sim: int = 1000,
    random: str | None = None,
    alpha: float = 0.05,
    seed: Seed = None,
) -> PredictiveCheck:
    """Compare the count of each level with its counts in responses simulated from the fit, for the same rows.

    A frequency weight is so many cases. Under survey or fractional weights each row gets one response, and the
    counts are sums of weights that are scaled to a mean of 1. Pooled fits are checked by their `members`.

    Parameters
    ----------
    by : str, optional
        A grouping factor or any column. Other numbers with more than 10 values are cut into fifths.
    random : {"average", "conditional", "zero"}, optional
        For mixed models: with new random effects in each simulation (the default), at their modes, or at zero.

    Returns
    -------
    PredictiveCheck
        With the tables `overall` and `by_group`, whose intervals are at level 1 - alpha.

    Examples
    --------
    >>> fit = clmm("rating ~ temp + contact + (1 | judge)", load_wine())
    >>> predictive_check(fit, "temp", n_sim=100, seed=1).overall["observed"].tolist()
    [5, 22, 26, 12, 7]
    """
    model = ordinal_model_of(fit, "predictive_check")
    check_count("n_sim", n_sim)
    check_fraction("alpha", alpha)
    warn_if_unsound(fit, "predictive_check")
    notes = [
        f"By chance, up to {100 * alpha:g}% of the counts fall outside. The fit's thresholds follow the overall "
        "counts, so those by group say more."
    ]
    if isinstance(fit, MixedResult):
        random = "average" if random in (None, "new") else random  # simulate calls it "new"
        check_choice("random", random, _MEANINGS)
        notes.append(f'random="{random}": {_MEANINGS[str(random)]}.')
    if (cases := case_counts(model)) is None:
        notes.append("Each row has one response, and counts are sums of the weights, scaled to a mean of 1.")
    if model.units is not None and not isinstance(fit, MixedResult) and np.bincount(model.units).max() > 1:
        notes.append(
            "The rows are simulated as independent, so with clusters the intervals may be too narrow."
        )
    codes, labels = (np.zeros(len(model.frame), dtype=int), [""]) if by is None else _groups(fit, model, by)
    shape, rng = (len(labels), len(model.levels)), np.random.default_rng(seed)
    check_memory(2 * n_sim * shape[0] * shape[1], "The predictive check", "Lower n_sim, or merge groups.")
    weights = model.weights / model.weights.mean() if cases is None else cases

    def totals(levels: Ints) -> Floats:
        return np.bincount(codes * shape[1] + levels, weights, shape[0] * shape[1]).reshape(shape)

    observed = totals(model.response).astype(weights.dtype)
    simulated = np.zeros((n_sim, *shape), weights.dtype)
    last = None
    for counts, chances in zip(simulated, _simulated_probabilities(fit, model, random, rng), strict=False):
        if cases is None or (cases == 1).all():
            if chances is not last:
                last, draw = chances, level_drawer(chances)
            counts[:] = totals(draw(rng))
        else:
            np.add.at(counts, codes, rng.multinomial(cases, chances / chances.sum(axis=1, keepdims=True)))
    levels = pd.Index(model.levels, name="level")
    overall, by_group = (
        noted(_compared(observed.sum(axis=0), simulated.sum(axis=1), alpha, levels), notes),
        None,
    )
    if by is not None:
        groups = pd.Index(labels, tupleize_cols=False)
        cells = pd.MultiIndex([groups, levels], np.indices(shape).reshape(2, -1), names=[by, "level"])
        by_group = noted(_compared(observed, simulated, alpha, cells), notes)
    return PredictiveCheck(overall, by_group, n_sim, alpha, cases is None, notes)
