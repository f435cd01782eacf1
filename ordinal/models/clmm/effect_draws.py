"""A draw of the random effects from their distribution given the responses."""

from collections.abc import Callable

import numpy as np

from ordinal._types import Floats, Ints


class TermChain:
    """One term's effects as standard normals, groups x columns. `loadings` carry them into each row's predictor."""

    def __init__(self, groups: Ints, loadings: Floats, start: Floats) -> None:
        self.groups, self.loadings, self.effects = groups, loadings, start

    def shift(self, effects: Floats) -> Floats:
        return (self.loadings * effects[self.groups]).sum(axis=1)

    def step_sizes(self, information: Floats) -> Floats:
        """For each group, a root of its approximate conditional covariance, at the best scale for a random walk."""
        count, width = self.effects.shape
        precision = np.tile(np.eye(width), (count, 1, 1))
        np.add.at(
            precision, self.groups, np.einsum("n,ni,nj->nij", information, self.loadings, self.loadings)
        )
        return 2.4 / np.sqrt(width) * np.linalg.inv(np.linalg.cholesky(precision)).transpose(0, 2, 1)


def drawn_shift(
    chains: list[TermChain], loglik: Callable[[Floats], Floats], steps: int, rng: np.random.Generator
) -> Floats:
    """The effects' part in each row's predictor, after so many Metropolis steps. `loglik` is by row, given that part.

    A term's groups are independent given the other terms, so they all move at once.
    """
    shift = np.sum([chain.shift(chain.effects) for chain in chains], axis=0)
    current, h = loglik(shift), 1e-3
    curvature = (2 * current - loglik(shift + h) - loglik(shift - h)) / h**2
    sizes = [chain.step_sizes(np.nan_to_num(curvature, posinf=0).clip(0)) for chain in chains]
    for _ in range(steps):
        for chain, size in zip(chains, sizes, strict=True):
            move = np.einsum("gij,gj->gi", size, rng.standard_normal(chain.effects.shape))
            effects, moved = chain.effects + move, shift + chain.shift(move)
            proposed = loglik(moved)
            gain = np.bincount(chain.groups, proposed - current, len(move))
            gain += (chain.effects**2 - effects**2).sum(axis=1) / 2
            accepted = gain > -rng.standard_exponential(len(move))
            chain.effects = np.where(accepted[:, None], effects, chain.effects)
            rows = accepted[chain.groups]
            shift, current = np.where(rows, moved, shift), np.where(rows, proposed, current)
    return shift
