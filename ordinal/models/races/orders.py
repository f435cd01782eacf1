"""Chances of places, and random finishing orders. Predictors come as races x runners."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import sparse, special

from ordinal._types import Bools, Floats, Ints

EXACT_WORK = 1_200_000  # sets of earlier finishers times runners: every place of 16, or the first 3 of 133
BATCH = 2**21


def fields(race: Ints) -> Iterator[Ints]:
    """The rows, as a races x runners array for each size of field."""
    order = np.argsort(race, kind="stable")
    sizes = np.bincount(race)[race[order]]
    for size in np.unique(sizes):
        yield order[sizes == size].reshape(-1, size)


def exact_is_feasible(runners: int, places: int) -> bool:
    sets = sum(math.comb(runners, ahead) for ahead in range(min(places, runners, 30)))
    return places == 1 or sets * runners <= EXACT_WORK


@lru_cache(maxsize=64)
def _layer(runners: int, ahead: int) -> tuple[Bools, sparse.csr_array | None]:
    """The sets of so many finishers, and which of them each (smaller set, next runner) leads to."""
    if ahead == 0:
        return np.zeros((1, runners), dtype=bool), None
    smaller = _layer(runners, ahead - 1)[0]
    before, runner = np.nonzero(~smaller)
    grown = smaller[before]
    grown[np.arange(len(runner)), runner] = True
    keys = np.ascontiguousarray(np.packbits(grown, axis=1))
    _, first, index = np.unique(
        keys.view(f"V{keys.shape[1]}").ravel(), return_index=True, return_inverse=True
    )
    shape = len(first), smaller.size
    return grown[first], sparse.csr_array(
        (np.ones(len(index)), (index, before * runners + runner)), shape=shape
    )


def exact_places(eta: Floats, gammas: Floats, places: int) -> Floats:
    """Races x runners x places. Who is next depends on the set of those ahead, not on their order."""
    races, runners = eta.shape
    layers = [_layer(runners, ahead) for ahead in range(min(places, runners))]
    chances, step = np.zeros((races, runners, places)), max(BATCH // max(sets.size for sets, _ in layers), 1)
    for batch in (slice(start, start + step) for start in range(0, races, step)):
        joint = np.ones((len(eta[batch]), 1))
        for place, (sets, leads_to) in enumerate(layers):
            mass = joint if leads_to is None else joint.reshape(len(joint), -1) @ leads_to.T
            scores = np.where(sets, -np.inf, gammas[min(place, len(gammas) - 1)] * eta[batch, None, :])
            joint = mass[:, :, None] * special.softmax(scores, axis=2)
            chances[batch, :, place] = joint.sum(axis=1)
    return chances


def draw_orders(eta: Floats, gammas: Floats, rng: np.random.Generator) -> Ints:
    """The runners in finishing order. Adding Gumbel noise and sorting draws from a softmax without replacement."""
    ahead: Ints = np.empty((len(eta), 0), dtype=np.intp)
    for place, gamma in enumerate(gammas[: eta.shape[1]]):
        scores = gamma * eta + rng.gumbel(size=eta.shape)
        np.put_along_axis(scores, ahead, -np.inf, axis=1)
        if place == len(gammas) - 1:
            return np.hstack([ahead, np.argsort(-scores, axis=1)[:, : eta.shape[1] - place]])
        ahead = np.column_stack([ahead, scores.argmax(axis=1)])
    return ahead


def _many_orders(eta: Floats, gammas: Floats, n_sim: int, rng: np.random.Generator) -> Iterator[Ints]:
    step = max(BATCH // len(eta), 1)
    for done in range(0, n_sim, step):
        yield draw_orders(np.tile(eta, (min(step, n_sim - done), 1)), gammas, rng)


def simulated_places(
    eta: Floats, gammas: Floats, places: int, n_sim: int, rng: np.random.Generator
) -> Floats:
    chances, shown = np.zeros((*eta.shape, places)), min(places, eta.shape[1])
    for race, counts in zip(eta, chances, strict=True):
        for orders in _many_orders(race, gammas, n_sim, rng):
            cells = orders[:, :shown] * places + np.arange(shown)
            counts += np.bincount(cells.ravel(), minlength=counts.size).reshape(counts.shape)
    return chances / n_sim


def harville_ranks(eta: Floats) -> Floats:
    """Expected places: under Harville's model each pair's order ignores the other runners."""
    ranks, step = np.full(eta.shape, 0.5), max(BATCH // eta.size, 1)
    for start in range(0, eta.shape[1], step):
        ranks += special.expit(eta[:, None, start : start + step] - eta[:, :, None]).sum(axis=2)
    return ranks
