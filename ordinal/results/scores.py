"""How good predicted distributions were."""

import numpy as np

from ordinal._types import Floats, Ints


def case_scores(probabilities: Floats, observed: Ints) -> dict[str, Floats]:
    """For each case. Levels run along the last axis and cases along the one before; any others are kept."""
    hit = np.arange(probabilities.shape[-1]) == observed[:, None]
    errors = probabilities - hit
    with np.errstate(divide="ignore"):
        loglik = np.log((probabilities * hit).sum(axis=-1))
    return {
        "loglik": loglik,
        "misclass": np.where(np.isnan(loglik), np.nan, probabilities.argmax(axis=-1) != observed),
        "brier": (errors**2).sum(axis=-1),
        "rps": (errors.cumsum(axis=-1) ** 2).sum(axis=-1),
    }
