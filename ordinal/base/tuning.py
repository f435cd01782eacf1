"""Cross-validation of any path of fits."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ordinal._types import Bools, Floats, Seed
from ordinal.base.diagnostics import Diagnostics, Trouble
from ordinal.base.folds import LeaveOneOut, Split, splits
from ordinal.base.model import Model
from ordinal.base.path import Path, Tuned
from ordinal.base.scores import Forecast, case_scores
from ordinal.messages import counted
from ordinal.parallel import run_all

M = TypeVar("M", bound=Model)

SCORES = ("loglik", "misclass", "brier", "rps")


class FoldScores(NamedTuple):
    """`totals` is candidates x SCORES, summed over the fold's cases."""

    totals: Floats
    cases: float
    unseen: float
    converged: bool


@dataclass(frozen=True)
class Tuning:
    folds: Any
    criterion: str
    seed: Seed
    n_jobs: int | None = None
    progress: bool = False

    def for_refits(self) -> "Tuning":
        """Labels and splitters carry over to a part of the rows; the work is already shared out."""
        return Tuning(self.folds, self.criterion, self.seed)


def settled_seed(seed: Seed) -> int:
    """A number, so that refits draw their folds reproducibly wherever they run."""
    return seed if isinstance(seed, int) else int(np.random.default_rng(seed).integers(2**63))


def as_kind(kind: type[M], model: Model, **more: Any) -> M:
    """The same model as another class, which has the same fields and perhaps more."""
    wanted = {field.name for field in fields(kind)}
    return kind(**{name: getattr(model, name) for name in wanted - more.keys()}, **more)


def fold_scores(forecasts: list[Forecast], counts: list[int], seen: Bools, converged: bool) -> FoldScores:
    """Each forecast has lambdas x cases x levels probabilities, for a path that may have ended short of its count.

    Cases at a level that the training rows lack are left out of the log-likelihood, for all candidates alike.
    """
    _, observed, weights, _ = forecasts[0]
    known, parts = seen[observed], []
    for forecast, count in zip(forecasts, counts, strict=True):
        scores = case_scores(forecast.probabilities, observed)
        scores["loglik"] = np.where(known, scores["loglik"], 0)
        totals = np.column_stack([scores[name] @ weights for name in SCORES])
        parts.append(np.pad(totals, [(0, count - len(totals)), (0, 0)], constant_values=np.nan))
    return FoldScores(np.vstack(parts), float(weights.sum()), float(weights[~known].sum()), converged)


def _one_fold(model: Any, grids: list[Floats], split: Split) -> FoldScores:
    return model.reweighted(split.train).scored_on(model.reweighted(split.test), grids)


def cross_validated(model: Model, paths: Sequence[Path], candidates: pd.DataFrame, tuning: Tuning) -> Tuned:
    """`model.scored_on(test, grids)` fits the model's paths on its own rows, and gives their FoldScores."""
    divisions = splits(model, tuning.folds, tuning.seed)
    task = partial(_one_fold, model, [path.lambdas for path in paths])
    folds = run_all(task, divisions, len(divisions), "folds", tuning.n_jobs, tuning.progress)
    # One leave-one-out fit stands for each of a row's identical cases.
    repeats = divisions.cases.counts if isinstance(divisions, LeaveOneOut) else np.ones(len(folds))
    values = np.array(
        [fold.totals / [times, *[fold.cases] * 3] for fold, times in zip(folds, repeats, strict=True)]
    )
    count, means = repeats.sum(), np.average(values, axis=0, weights=repeats)
    with np.errstate(invalid="ignore", divide="ignore"):
        errors = np.sqrt(np.average((values - means) ** 2, axis=0, weights=repeats) / (count - 1))
    scores = candidates.assign(**dict(zip(SCORES, means.T, strict=True)))
    scores = scores.assign(**{f"{name}_se": column for name, column in zip(SCORES, errors.T, strict=True)})
    scores = scores.assign(deviance=-2 * scores["loglik"], deviance_se=2 * scores["loglik_se"])
    if scores[tuning.criterion].isna().all():
        raise ValueError(
            "No candidate gave probabilities in every fold: the thresholds cross. Use larger lambdas."
        )
    diagnostics = Diagnostics(all(path.converged for path in paths), notes=list(paths[0].diagnostics.notes))
    diagnostics.troubles += dict.fromkeys(trouble for path in paths for trouble in path.diagnostics.troubles)
    if unseen := sum(fold.unseen for fold in folds):
        diagnostics.cautions.append(
            f"{counted(unseen, 'held-out case')} had a level that the training rows lacked. Such cases count "
            "in every score but the log-likelihood."
        )
    if invalid := int(scores[tuning.criterion].isna().sum()):
        diagnostics.cautions.append(
            f"{counted(invalid, 'candidate')} had crossing thresholds in some fold, and score NaN."
        )
    if failed := sum(not fold.converged for fold in folds):
        diagnostics.troubles.append(
            Trouble(
                "convergence", f"Some fits did not converge in {counted(failed, 'fold')}.", "Raise max_iter."
            )
        )
    formula, nobs = paths[0].formula, paths[0].nobs
    return Tuned(
        formula=formula,
        nobs=nobs,
        scores=scores,
        criterion=tuning.criterion,
        n_folds=int(count),
        paths=list(paths),
        diagnostics=diagnostics,
        model=model,
    )
