"""Randomised quantile residuals, and surrogate residuals, which are the same on the link's scale."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ordinal._types import Floats, Ints, Seed
from ordinal.analysis.requirements import independent_model_of, ordinal_model_of, warn_if_unsound
from ordinal.base.noted import noted
from ordinal.base.predictions import draw_levels
from ordinal.likelihood.links import Link
from ordinal.messages import check_choice, check_count, counted, warn
from ordinal.models.clm.model import OrdinalModel
from ordinal.models.clm.result import OrdinalResult
from ordinal.models.clmm.result import MixedResult

_MEANINGS = {
    "drawn": "given one draw of the random effects from their conditional distribution; "
    "uniform and independent if the model is right",
    "average": "averaged over the random effects; uniform if the model is right, but correlated within groups",
    "conditional": "with the groups at their modes; too narrow for small groups, even if the model is right",
    "zero": "with the random effects at zero; too wide, even if the model is right",
}


def case_counts(model: OrdinalModel) -> Ints | None:
    """The weights, if they are numbers of cases, as they may be within clusters too."""
    whole = (model.weights == np.round(model.weights)).all()
    return model.weights.astype(np.int64) if whole and not model.covariance.sampling else None


def residual_rows(model: OrdinalModel) -> Ints:
    """The row of each quantile residual."""
    counts = case_counts(model)
    return np.repeat(np.arange(len(model.frame)), 1 if counts is None else counts)


def _randomised(probabilities: Floats, rows: Ints, levels: Ints, rng: np.random.Generator) -> Floats:
    """For each case, a uniform draw between P(Y < its level) and P(Y <= its level)."""
    share = probabilities.cumsum(axis=1)[rows, levels] - probabilities[rows, levels] * rng.random(len(rows))
    return np.clip(share, 1e-16, 1 - 1e-16)


def on_link_scale(shares: Floats, link: Link) -> Floats:
    return link.quantile(shares) - link.centre


def quantile_residuals(
    fit: OrdinalResult, *, n_sim: int = 250, random: str | None = None, seed: Seed = None
) -> pd.Series:
    """Draw each case's place in its fitted distribution, between P(Y < its level) and P(Y <= its level).

    If the model is right, the residuals are uniform on (0, 1), whatever the predictors. A row with a frequency
    weight gets so many residuals; under any other weights it gets one. Pooled fits are checked by their `members`.

    Parameters
    ----------
    n_sim : int
        The steps of the Markov chain that draws the random effects, from a start at their modes.
        The residuals of other fits, and of the other choices of `random`, need no chain.
    random : {"drawn", "average", "conditional", "zero"}, optional
        For mixed models. The default takes one draw of the effects given the responses, which makes the residuals
        uniform and independent. The others are as in `predict`: ``"average"`` is uniform but correlated within
        groups, and the last two are not uniform.

    Examples
    --------
    >>> fit = clmm("rating ~ temp + contact + (1 | judge)", load_wine())
    >>> bool(quantile_residuals(fit, seed=1).between(0, 1).all())
    True
    """
    model = ordinal_model_of(fit, "quantile_residuals")
    check_count("n_sim", n_sim)
    warn_if_unsound(fit, "quantile_residuals")
    rows, rng, notes = residual_rows(model), np.random.default_rng(seed), []
    if isinstance(fit, MixedResult):
        random = "drawn" if random is None else random
        check_choice("random", random, _MEANINGS)
        notes.append(f'random="{random}": {_MEANINGS[random]}.')
        if random == "drawn":
            probabilities = fit.predictor().probabilities_given_draw(
                model.frame, np.bincount(rows), n_sim, rng
            )
        else:
            probabilities = fit.predictor(random).probabilities(model.frame)
    else:
        fit.predictor(random)  # refuses any choice
        probabilities = model.forecast(fit).probabilities
    if case_counts(model) is None:
        notes.append("The weights are not counts, so each row has one residual. Weight any summary of them.")
    if crossed := np.isnan(probabilities).any(axis=1).sum():
        warn(f"The thresholds cross in {counted(crossed, 'row')}, so their residuals are NaN.")
    shares = _randomised(probabilities, rows, model.response[rows], rng)
    return noted(pd.Series(shares, model.frame.index[rows], name="residual"), notes)


def replicated_residuals(
    fit: MixedResult, random: str, rng: np.random.Generator, n_sim: int
) -> Iterator[Floats]:
    """The residuals of new groups' responses, for a choice of `random` that does not look at the responses."""
    model = ordinal_model_of(fit, "quantile_residuals")
    rows, fitted = residual_rows(model), fit.predictor(random).probabilities(model.frame)
    for _ in range(n_sim):
        drawn = fit.predictor("average").drawn_probabilities(model.frame, rng)
        yield _randomised(fitted, rows, draw_levels(drawn[rows], rng), rng)


def surrogate_residuals(fit: OrdinalResult, *, seed: Seed = None) -> pd.Series:
    """Draw each row's latent error, given its observed level.

    If the model is right, the residuals follow the link's distribution, centred at zero, whatever the
    predictors. Families without a latent variable get the same distribution through their fitted P(Y <= j).
    A row with a frequency weight gets so many residuals.

    Examples
    --------
    >>> surrogate_residuals(clm("rating ~ temp + contact", load_wine()), seed=1).shape
    (72,)
    """
    model = independent_model_of(fit, "surrogate_residuals")
    (probabilities, observed, *_), rows = model.forecast(fit), model.case_rows
    shares = _randomised(probabilities, rows, observed[rows], np.random.default_rng(seed))
    return pd.Series(on_link_scale(shares, fit.predictor().link), model.frame.index[rows], name="residual")
