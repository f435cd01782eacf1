"""Predictive accuracy, in and out of sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ordinal._types import Floats, PerRow, Seed
from ordinal.analysis.requirements import model_of
from ordinal.analysis.scoring import MEASURES, SCORES, Scored, scored
from ordinal.base.folds import Cases, LeaveOneOut, Periods, Split, periods, splits
from ordinal.base.model import Model
from ordinal.base.path import Tuned, chosen_fit
from ordinal.base.result import Fitted, Result
from ordinal.base.scores import Forecast
from ordinal.base.selection import chosen_afresh, selections, with_chosen_terms
from ordinal.base.summary import Summarised, Summary
from ordinal.messages import check_choice, check_count, counted, listing, warn
from ordinal.models.clmm.result import MixedResult
from ordinal.models.races.model import RaceModel
from ordinal.parallel import generators, run_all

T = TypeVar("T")

MOST_LEVELS = 12  # for which a summary shows each threshold's slope
TROUBLED_SHARE = 0.1  # of bootstrap samples; sound data give a few that are separated


@dataclass(repr=False)
class Accuracy(Summarised):
    """Scores are means over the cases predicted. `confusion` has observed levels in rows, predicted in columns.

    `calibration_slopes` has the slope of P(Y >= level), from the second level on. After ``"optimism"`` the scores
    are corrected, `optimism` is the table of the corrections, and `confusion` is that in the sample.
    `forecast` has the predictions that were scored, which are worth `effective_nobs` separate cases.
    """

    method: str
    nobs: float
    accuracy: float
    log_loss: float
    brier: float
    rps: float
    confusion: pd.DataFrame
    notes: list[str]
    concordance: float
    calibration_slope: float
    calibration_slopes: pd.Series
    optimism: pd.DataFrame | None
    forecast: Forecast
    effective_nobs: float
    _remarks: list[str]  # how to read the scores, where `notes` say what went wrong

    @property
    def scores(self) -> pd.Series:
        return pd.Series({name: getattr(self, name) for name in SCORES})

    def summary(self) -> Summary:
        header, tables = {"cases": f"{self.nobs:.10g}"}, {}
        ordered = len(self.calibration_slopes) > 0
        by_threshold = 1 < len(self.calibration_slopes) < MOST_LEVELS
        shown = MEASURES if ordered else SCORES
        if self.optimism is not None:
            tables["Scores"] = self.optimism if by_threshold else self.optimism.loc[list(shown)]
        else:
            header |= {name: f"{getattr(self, name):.4f}" for name in shown}
            if by_threshold:
                tables["Calibration of P(Y >= level)"] = self.calibration_slopes.to_frame("slope").T
            tables["Observed (rows) against predicted (columns)"] = self.confusion
        return Summary(f"Predictive accuracy ({self.method})", {}, header, tables, self._remarks + self.notes)


def evaluate(
    fit: Fitted,
    method: str = "in_sample",
    *,
    folds: Any = 10,
    test_size: float = 0.2,
    repeats: int = 1,
    n_boot: int = 200,
    time: PerRow | None = None,
    start: Any = None,
    merge: Mapping[Any, Sequence[Any]] | Sequence[Sequence[Any]] | None = None,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> Accuracy:
    """Score a model's predictions.

    Parameters
    ----------
    fit : result
        Whatever chose it is repeated in each training set: tuning, `step`, or `select` by a criterion.
    method : {"in_sample", "jackknife", "split", "kfold", "optimism", "forward"}
        ``"optimism"`` is Efron's bootstrap correction of the in-sample scores. The rows of a race, match or
        cluster stay together. ``"forward"`` predicts each period from a fit to all earlier rows, and leaves out
        comparisons with an object that those lack.
    folds : int, labels or scikit-learn splitter
        For ``"forward"``: the most periods, which are single times if there are no more of those; or a list of
        the times at which they start.
    test_size : float
        The share held out by ``"split"``.
    repeats : int
        How often to draw the split or the folds.
    n_boot : int
        The number of samples for ``"optimism"``.
    time : str or array, optional
        For ``"forward"``: numbers or dates. By default the fit's own `time`.
    start : number or date, optional
        The first time to predict. By default that of the middle row.
    merge : dict or list of lists, optional
        Categories to pool before scoring, such as ``{"low": [1, 2], "high": [4, 5]}``.
    seed, n_jobs, progress

    Returns
    -------
    Accuracy
        With `accuracy`, `log_loss`, `brier`, `rps` (the ranked probability score), `concordance`,
        `calibration_slope`, `calibration_slopes` and `confusion`. Held-out concordance compares cases within
        a fold, so leaving one out gives NaN.

    Examples
    --------
    >>> fit = clm("rating ~ temp + contact", load_wine())
    >>> round(evaluate(fit, "jackknife").log_loss, 2)
    1.29
    """
    check_choice("method", method, ("in_sample", "jackknife", "split", "kfold", "optimism", "forward"))
    if method != "forward" and (time is not None or start is not None):
        raise ValueError('time and start go with the method "forward".')
    check_count("repeats", repeats)
    check_count("n_boot", n_boot, 2)
    model, rng = model_of(fit, "evaluate", Fitted), np.random.default_rng(seed)
    chosen = chosen_fit(fit)
    if method == "in_sample":
        remarks = chosen.predictor().notes if isinstance(chosen, MixedResult) else []
        return _reported(method, model, _score(model, [model.forecast(chosen)], merge), [], remarks)
    if method == "optimism":
        return _corrected(model, fit, merge, generators(rng, n_boot), n_jobs, progress)
    if method == "forward":
        return _forward(model, fit, periods(model, time, start, folds), merge, n_jobs, progress)
    one_by_one = method == "jackknife" or method == "kfold" and isinstance(folds, str) and folds == "loo"
    divisions: list[Split] | LeaveOneOut
    if method == "jackknife":
        divisions = splits(model, "loo", rng)
    elif method == "split":
        divisions = [Cases.of(model).holdout(test_size, rng) for _ in range(repeats)]
    else:
        divisions = [split for _ in range(repeats) for split in splits(model, folds, rng)]
    outcomes = run_all(partial(_held_out, model, fit), divisions, len(divisions), "refits", n_jobs, progress)
    forecasts, notes = _successes(outcomes)
    result, remarks = _score(model, forecasts, merge), _repeated(model, fit)
    if one_by_one:
        result.values[MEASURES.index("concordance")] = np.nan
    if not chosen.df_model and not remarks:  # the predictions then differ only by what was held out
        result.values[MEASURES.index("calibration_slope") :] = np.nan
    if not isinstance(model, RaceModel) and len(forecasts) > 1:
        remarks.append(
            'Concordance needs different responses in one fold. Use "optimism", or larger folds.'
            if np.isnan(result.values[MEASURES.index("concordance")])
            else "Concordance compares cases within each fold."
        )
    return _reported(method, model, result, notes, remarks, draws=1 if method == "jackknife" else repeats)


def independent_cases(model: Model, forecast: Forecast, draws: int = 1) -> float:
    """What a forecast's weights are worth: Kish's size unless they are counts, and no more for repeated folds."""
    weights, counts = forecast.weights, not (model.covariance.sampling or (model.weights % 1).any())
    return float(weights.sum() if counts else weights.sum() ** 2 / (weights @ weights)) / draws


def _score(model: Model, forecasts: list[Forecast], merge: Any) -> Scored:
    return scored(forecasts, merge, ordered=not isinstance(model, RaceModel))


def _repeated(model: Model, fit: Fitted) -> list[str]:
    names = ["the tuning"] if isinstance(fit, Tuned) else [choice.name for choice in selections(model)]
    return [f"Each refit repeats {', then '.join(names)}."] if names else []


def _trouble(refit: Fitted, chosen: Result, original: Result) -> str:
    trouble = refit.diagnostics.explanation
    if lost := [name for name in chosen.aliased if name not in original.aliased]:
        trouble += f" The training set could not estimate {listing(lost)}, which was taken as zero."
    return trouble.strip()


def _successes(outcomes: Sequence[tuple[T | None, str]]) -> tuple[list[T], list[str]]:
    """What the refits gave, and a note of their troubles."""
    kept = [outcome for outcome, _ in outcomes if outcome is not None]
    if not (troubles := [trouble for _, trouble in outcomes if trouble]):
        return kept, []
    if not kept:
        raise ValueError(f"No training set could be fitted. {troubles[0]}")
    left_out = len(outcomes) - len(kept)
    return kept, [
        f"{len(troubles)} of {len(outcomes)} refits had trouble"
        + f", and {left_out} gave no predictions" * bool(left_out)
        + f". The first: {troubles[0]}"
    ]


def _held_out(model: Model, fit: Fitted, split: Split) -> tuple[Forecast | None, str]:
    try:
        chosen = chosen_fit(refit := chosen_afresh(model, split.train, fit))
        forecast = with_chosen_terms(model, chosen).reweighted(split.test).forecast(chosen)
    except ValueError as error:
        return None, str(error)
    return forecast, _trouble(refit, chosen, chosen_fit(fit))


def _ahead(model: Model, fit: Fitted, split: Split) -> tuple[Forecast | None, str]:
    if selections(model):  # their sources need the model's own objects
        return _held_out(model, fit, split)
    rows = np.flatnonzero(split.train + split.test)
    return _held_out(model.narrowed(rows), fit, Split(split.train[rows], split.test[rows]))


def _forward(
    model: Model, fit: Fitted, future: Periods, merge: Any, n_jobs: int | None, progress: bool
) -> Accuracy:
    divisions, unknown = [], 0
    for train, test in map(future.split, range(len(future.starts))):
        known = test * model.predictable(train)
        unknown += int((test - known).sum())
        divisions += [Split(train, known)] * bool(known.any())
    if not divisions:
        raise ValueError("Every later comparison has an object that the earlier ones lack.")
    outcomes = run_all(partial(_ahead, model, fit), divisions, len(divisions), "refits", n_jobs, progress)
    forecasts, notes = _successes(outcomes)
    remarks = [
        f"{counted(len(divisions), 'period')} from {future.name} = {future.starts[0]} on, each predicted from all "
        "earlier rows.",
        *[f"Left out, for an object not seen before: {counted(unknown, 'comparison')}."] * bool(unknown),
        *_repeated(model, fit),
    ]
    return _reported("forward", model, _score(model, forecasts, merge), notes, remarks)


def _optimism(
    model: Model, fit: Fitted, cases: Cases, merge: Any, rng: np.random.Generator
) -> tuple[Floats | None, str]:
    """The scores of a bootstrap sample's fit on that sample, less its scores on the original rows."""
    factors = cases.resample(rng)
    tunes = isinstance(fit, Tuned) or any(choice.tunes for choice in selections(model))
    try:
        chosen = chosen_fit(refit := chosen_afresh(model, factors, fit, tunes_on_copies=tunes))
        whole = with_chosen_terms(model, chosen)
        own, original = (
            _score(model, [rows.forecast(chosen)], merge) for rows in (whole.reweighted(factors), whole)
        )
    except ValueError as error:
        return None, str(error)
    return own.values - original.values, _trouble(refit, chosen, chosen_fit(fit))


def _corrected(
    model: Model, fit: Fitted, merge: Any, rngs: list[np.random.Generator], n_jobs: int | None, progress: bool
) -> Accuracy:
    model.check_resampling()
    if "cases" not in model.resampling:
        raise ValueError(
            'The "optimism" method resamples cases, which does not suit this model: a group drawn twice '
            'would share its random effects. Use "kfold".'
        )
    apparent = _score(model, [model.forecast(chosen_fit(fit))], merge)
    task = partial(_optimism, model, fit, Cases.of(model), merge)
    outcomes = run_all(task, rngs, len(rngs), "refits", n_jobs, progress)
    kept, notes = _successes(outcomes)
    remarks = [f"From {len(kept)} bootstrap samples.", *_repeated(model, fit)]
    if np.mean([bool(trouble) for _, trouble in outcomes]) <= TROUBLED_SHARE:
        remarks, notes = remarks + notes, []
    differences = np.ma.masked_invalid(kept)
    counts = differences.count(axis=0)
    # The samples that separate a threshold are the most optimistic, so its slope can spare few of them.
    needed = np.where(np.arange(len(counts)) < len(MEASURES), 0.5, 0.9) * len(kept)
    optimism = np.where(counts >= needed, differences.mean(axis=0).filled(np.nan), np.nan)
    thresholds = [f"slope, Y >= {level}" for level in apparent.forecast.levels[1:]]
    names = [*MEASURES, *thresholds][: len(optimism)]
    table = pd.DataFrame({"apparent": apparent.values, "optimism": optimism}, names)
    table["corrected"] = table["apparent"] - table["optimism"]
    if ((counts < len(kept)) & np.isfinite(apparent.values)).any():
        table["samples"] = counts
        remarks.append(
            "A sample that lacks a level gives no log-loss, and constant or separating predictions give no slope. "
            "A score needs half of the samples, and one threshold's slope 90%."
        )
    return _reported(
        "optimism", model, replace(apparent, values=table["corrected"].to_numpy()), notes, remarks, table
    )


def _reported(
    method: str,
    model: Model,
    result: Scored,
    notes: list[str],
    remarks: list[str],
    optimism: pd.DataFrame | None = None,
    draws: int = 1,
) -> Accuracy:
    for note in (notes := notes + result.cautions):
        warn(note)
    slopes = result.values[len(MEASURES) :]
    thresholds = pd.Index(result.forecast.levels[1 : 1 + len(slopes)], name="at_least")
    return Accuracy(
        method=method,
        nobs=float(result.forecast.weights.sum()),
        **dict(zip(MEASURES, result.values.tolist(), strict=False)),
        calibration_slopes=pd.Series(slopes, thresholds, name="slope"),
        confusion=result.confusion,
        notes=notes,
        optimism=optimism,
        forecast=result.forecast,
        effective_nobs=independent_cases(model, result.forecast, draws),
        _remarks=remarks,
    )
