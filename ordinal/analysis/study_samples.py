"""The rows of a new study, drawn from a model's cases or clusters."""

from dataclasses import dataclass, replace

import numpy as np

from ordinal._types import Ints
from ordinal.models.clm.model import OrdinalModel
from ordinal.models.clmm.design import RandomTerm
from ordinal.models.clmm.model import MixedModel


@dataclass(frozen=True)
class CaseSampler:
    """A frequency weight counts as so many cases."""

    model: OrdinalModel

    @property
    def total(self) -> int:
        return int(self.model.nobs)

    def draw(self, n: int, rng: np.random.Generator) -> OrdinalModel:
        counts = rng.multinomial(n, self.model.weights / self.model.weights.sum())
        rows = np.flatnonzero(counts)
        return self.model.with_frame(self.model.frame.take(rows).assign(weights=counts[rows].astype(float)))


@dataclass(frozen=True)
class ClusterSampler:
    """Each draw is a new cluster. `members` has each cluster's rows, and `nested` the keys of the frame's
    extras whose labels belong to one cluster. `crossed` names the grouping factors that keep their levels."""

    model: OrdinalModel
    name: str
    members: list[Ints]
    nested: list[str]
    crossed: list[str]

    @property
    def total(self) -> int:
        return len(self.members)

    def draw(self, n: int, rng: np.random.Generator) -> OrdinalModel:
        chosen = [self.members[k] for k in rng.integers(self.total, size=n)]
        cluster = np.repeat(np.arange(n), [len(rows) for rows in chosen])
        frame = self.model.frame.take(np.concatenate(chosen))
        labels = {key: _combinations(cluster, frame.extras[key]) for key in self.nested}
        sample = self.model.with_frame(frame.assign(**labels))
        if not isinstance(sample, MixedModel):
            return sample
        terms = [
            replace(term, levels=list(range(labels[term.key].max() + 1))) if term.key in labels else term
            for term in sample.random
        ]
        return replace(sample, random=terms)


def sampler_of(model: OrdinalModel) -> CaseSampler | ClusterSampler:
    """For a model whose weights are whole counts."""
    if isinstance(model, MixedModel):
        outer = _outermost(model)
        inside = {term.key: _is_nested(model, term, outer) for term in model.random}
        crossed = list(dict.fromkeys(term.group for term in model.random if not inside[term.key]))
        nested = [key for key in inside if inside[key]]
        return ClusterSampler(model, outer.group, _members(model.frame.extras[outer.key]), nested, crossed)
    if model.units is None:
        return CaseSampler(model)
    # Within a cluster a weighted row would get one response for all its cases.
    rows = np.repeat(np.arange(len(model.frame)), model.weights.astype(int))
    frame = model.frame.take(rows).assign(weights=np.ones(len(rows)))
    return ClusterSampler(model.with_frame(frame), "groups", _members(frame.extras["unit"]), ["unit"], [])


def _combinations(first: Ints, second: Ints) -> Ints:
    pairs = first.astype(np.int64) * (int(second.max()) + 1) + second
    return np.unique(pairs, return_inverse=True)[1].astype(np.int32)


def _members(codes: Ints) -> list[Ints]:
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def _is_nested(model: MixedModel, inner: RandomTerm, outer: RandomTerm) -> bool:
    own, other = model.frame.extras[inner.key], model.frame.extras[outer.key]
    return int(_combinations(own, other).max()) + 1 == len(np.unique(own))


def _outermost(model: MixedModel) -> RandomTerm:
    """The first term whose groups lie within no wider ones."""

    def has_wider(term: RandomTerm) -> bool:
        return any(_is_nested(model, term, t) and not _is_nested(model, t, term) for t in model.random)

    return next(term for term in model.random if not has_wider(term))
