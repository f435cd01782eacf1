"""Surrogate residuals."""

import numpy as np
import pandas as pd

from ordinal._types import Seed
from ordinal.analysis.requirements import independent_model_of
from ordinal.models.clm.result import OrdinalResult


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
    own = probabilities[rows, observed[rows]]
    share = probabilities.cumsum(axis=1)[rows, observed[rows]] - own * np.random.default_rng(seed).random(
        len(rows)
    )
    link, share = fit.predictor().link, np.clip(share, 1e-16, 1 - 1e-16)
    return pd.Series(link.quantile(share) - link.centre, model.frame.index[rows], name="residual")
