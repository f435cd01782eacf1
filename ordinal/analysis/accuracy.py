"""Predictive accuracy, in and out of sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Seed
from ordinal.analysis.requirements import model_of
from ordinal.base.folds import Cases, Split, splits
from ordinal.base.model import Model
from ordinal.base.path import chosen_fit
from ordinal.base.result import Fitted
from ordinal.base.scores import Forecast, case_scores, likeliest
from ordinal.base.summary import Summarised, Summary
from ordinal.formula.factors import plain, positions
from ordinal.messages import check_choice, check_count, counted, listing, warn
from ordinal.parallel import run_all


@dataclass(repr=False)
class Accuracy(Summarised):
    """Scores are means over the cases predicted. `confusion` has observed levels in rows, predicted in columns."""

    method: str
    nobs: float
    accuracy: float
    log_loss: float
    brier: float
    rps: float
    confusion: pd.DataFrame
    notes: list[str]

    @property
    def scores(self) -> pd.Series:
        return pd.Series({name: getattr(self, name) for name in ("accuracy", "log_loss", "brier", "rps")})

    def summary(self) -> Summary:
        header = {"cases": f"{self.nobs:.10g}", **{str(name): f"{v:.4f}" for name, v in self.scores.items()}}
        tables = {"Observed (rows) against predicted (columns)": self.confusion}
        return Summary(f"Predictive accuracy ({self.method})", {}, header, tables, self.notes)


def evaluate(
    fit: Fitted,
    method: str = "in_sample",
    *,
    folds: Any = 10,
    test_size: float = 0.2,
    repeats: int = 1,
    merge: Mapping[Any, Sequence[Any]] | Sequence[Sequence[Any]] | None = None,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> Accuracy:
    """Score a model's predictions.

    Parameters
    ----------
    fit : result
        Given the result of `cv_clmnet` or `cv_btllasso`, each training set is tuned afresh: nested validation.
    method : {"in_sample", "jackknife", "split", "kfold"}
        The rows of a race, match or cluster are held out together.
    folds : int, labels or scikit-learn splitter
    test_size : float
        The share held out by ``"split"``.
    repeats : int
        How often to draw the split or the folds.
    merge : dict or list of lists, optional
        Categories to pool before scoring, such as ``{"low": [1, 2], "high": [4, 5]}``.
    seed, n_jobs, progress

    Returns
    -------
    Accuracy
        With `accuracy`, `log_loss`, `brier`, `rps` (the ranked probability score) and `confusion`.

    Examples
    --------
    >>> fit = clm("rating ~ temp + contact", load_wine())
    >>> round(evaluate(fit, "jackknife").log_loss, 2)
    1.29
    """
    check_choice("method", method, ("in_sample", "jackknife", "split", "kfold"))
    check_count("repeats", repeats)
    model, rng = model_of(fit, "evaluate", Fitted), np.random.default_rng(seed)
    chosen = chosen_fit(fit)
    notes: list[str] = []
    if method == "in_sample":
        return _scored(method, [model.forecast(chosen)], merge, notes)
    if method == "jackknife":
        divisions = splits(model, "loo", rng)
    elif method == "split":
        divisions = [Cases.of(model).holdout(test_size, rng) for _ in range(repeats)]
    else:
        divisions = [split for _ in range(repeats) for split in splits(model, folds, rng)]
    outcomes = run_all(partial(_held_out, model, fit), divisions, len(divisions), "refits", n_jobs, progress)
    forecasts = [forecast for forecast, _ in outcomes if forecast is not None]
    if troubles := [trouble for _, trouble in outcomes if trouble]:
        if not forecasts:
            raise ValueError(f"No training set could be fitted. {troubles[0]}")
        left_out = len(outcomes) - len(forecasts)
        notes.append(
            f"{len(troubles)} of {len(outcomes)} refits had trouble"
            + f", and {left_out} gave no predictions" * bool(left_out)
            + f". The first: {troubles[0]}"
        )
    return _scored(method, forecasts, merge, notes)


def _held_out(model: Model, fit: Fitted, split: Split) -> tuple[Forecast | None, str]:
    try:
        refit = model.reweighted(split.train).fit(fit)
        forecast = model.reweighted(split.test).forecast(chosen := chosen_fit(refit))
    except ValueError as error:
        return None, str(error)
    trouble = refit.diagnostics.explanation
    if lost := [name for name in chosen.aliased if name not in chosen_fit(fit).aliased]:
        trouble += f" The training set could not estimate {listing(lost)}, which was taken as zero."
    return forecast, trouble.strip()


def _merged(forecast: Forecast, merge: Any) -> Forecast:
    groups = merge if isinstance(merge, Mapping) else {"+".join(map(str, group)): group for group in merge}
    labels, known = list(forecast.levels), [str(level) for level in forecast.levels]
    taken: set[int] = set()
    for name, members in groups.items():
        if np.ndim(members) != 1:
            raise TypeError("merge maps each new category to a list of levels, as in {'low': [1, 2]}.")
        for member, k in zip(members, positions([str(plain(m)) for m in members], known), strict=True):
            if k < 0 or k in taken:
                fault = "twice" if k >= 0 else f"but the levels are {listing(forecast.levels, 12)}"
                raise ValueError(f"merge names {member!r}, {fault}.")
            labels[k] = name
            taken.add(k)
    levels = list(dict.fromkeys(labels))
    codes = np.array([levels.index(name) for name in labels])
    return Forecast(
        forecast.probabilities @ np.eye(len(levels))[codes],
        codes[forecast.observed],
        forecast.weights,
        levels,
    )


def _scored(method: str, forecasts: list[Forecast], merge: Any, notes: list[str]) -> Accuracy:
    levels = max((forecast.levels for forecast in forecasts), key=len)  # fields differ in size
    padded = [np.pad(f.probabilities, [(0, 0), (0, len(levels) - len(f.levels))]) for f in forecasts]
    observed, weights = (np.concatenate([forecast[k] for forecast in forecasts]) for k in (1, 2))
    pooled = Forecast(np.concatenate(padded), observed, weights, levels)
    probabilities, observed, weights, levels = pooled if merge is None else _merged(pooled, merge)
    if (unknown := np.isnan(probabilities).any(axis=1)).any():
        notes.append(f"{counted(weights[unknown].sum(), 'case')} could not be predicted, and are left out.")
        probabilities, observed, weights = probabilities[~unknown], observed[~unknown], weights[~unknown]
    scores = case_scores(probabilities, observed)
    if (impossible := np.isinf(scores["loglik"])).any():
        notes.append(
            f"{counted(weights[impossible].sum(), 'case')} had a level that the training set lacked or ruled "
            "out, so the log-loss is infinite."
        )
    means = {name: float(np.average(values, weights=weights)) for name, values in scores.items()}
    counts = np.zeros((len(levels), len(levels)))
    np.add.at(counts, (observed, likeliest(probabilities)), weights)
    confusion = pd.DataFrame(counts, pd.Index(levels, name="observed"), pd.Index(levels, name="predicted"))
    if np.allclose(counts, counts.round(), rtol=0, atol=1e-9):
        confusion = confusion.round().astype(int)
    for note in notes:
        warn(note)
    scored = 1 - means["misclass"], -means["loglik"], means["brier"], means["rps"]
    return Accuracy(method, float(weights.sum()), *scored, confusion, notes)
