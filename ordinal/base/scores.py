"""How good predicted distributions were."""

from typing import Any, NamedTuple

import numpy as np

from ordinal._types import Floats, Ints


def likeliest(probabilities: Floats) -> Ints:
    """The most probable level; the lowest of those that tie, whichever way they were rounded."""
    return np.argmax(probabilities >= probabilities.max(axis=-1, keepdims=True) - 1e-9, axis=-1)


def case_scores(probabilities: Floats, observed: Ints) -> dict[str, Floats]:
    """For each case. Levels run along the last axis and cases along the one before; any others are kept."""
    hit = np.arange(probabilities.shape[-1]) == observed[:, None]
    errors = probabilities - hit
    with np.errstate(divide="ignore"):
        loglik = np.log((probabilities * hit).sum(axis=-1))
    return {
        "loglik": loglik,
        "misclass": np.where(np.isnan(loglik), np.nan, likeliest(probabilities) != observed),
        "brier": (errors**2).sum(axis=-1),
        "rps": (errors.cumsum(axis=-1) ** 2).sum(axis=-1),
    }


class Forecast(NamedTuple):
    """Predicted distributions (cases x levels), each with the level that was observed and a weight."""

    probabilities: Floats
    observed: Ints
    weights: Floats
    levels: list[Any]
