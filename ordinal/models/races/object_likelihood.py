"""The likelihood of finishing orders where each runner has an ability, with no column for each of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ordinal._types import Floats, Ints
from ordinal.kernels.races import Links, RaceSums
from ordinal.likelihood.curvature import Dense, Evaluation
from ordinal.models.races.likelihood import RaceLikelihood


@dataclass(frozen=True)
class SparseInformation:
    """Solved by conjugate gradients."""

    matrix: sparse.csr_array

    def diagonal(self) -> Floats:
        return self.matrix.diagonal()

    def with_ridge(self, ridge: Floats) -> "SparseInformation":
        return SparseInformation(self.matrix + sparse.diags_array(ridge))

    def solve(self, rhs: Floats, shift: float = 0.0) -> Floats | None:
        from scipy.sparse.linalg import cg  # slow to import

        matrix = self.with_ridge(np.full(len(rhs), shift)).matrix
        if not (matrix.diagonal() > 0).all():
            return None
        step = cg(matrix, rhs, rtol=1e-6, maxiter=5000, M=sparse.diags_array(1 / matrix.diagonal()))[0]
        return step if step @ rhs >= 0 else None


@dataclass(frozen=True)
class ObjectLikelihood:
    """Parameters are the abilities of `count` objects, then those of `races`. `objects` numbers each row's."""

    races: RaceLikelihood
    objects: Ints
    count: int
    dense: bool = True

    @cached_property
    def _race(self) -> Ints:
        last = np.concatenate([chunk.last for chunk in self.races.chunks]).astype(np.intp)
        return np.cumsum(last) - last

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        """The objects of each row and of each later row in its race."""
        rows = np.arange(len(self.objects))
        later = np.cumsum(np.bincount(self._race))[self._race] - rows - 1
        ahead = np.repeat(rows, later)
        behind = ahead + 1 + np.arange(len(ahead)) - (np.cumsum(later) - later)[ahead]
        return self.objects[ahead], self.objects[behind]

    def _sums(self, x: Floats, links: Links | None) -> Iterator[RaceSums]:
        abilities, others = np.split(x, [self.count])
        slopes, gammas = np.ascontiguousarray(others[: self.races.p]), self.races.gammas(others)
        for rows, (X, offset, last, stages) in zip(self.races.slices, self.races.chunks, strict=True):
            objects = self.objects[rows]
            yield RaceSums(X, offset + abilities[objects], last, stages, slopes, gammas, links, objects)

    def __call__(self, x: Floats) -> Evaluation:
        m, kept = self.count, self.races.kept
        links = Links(m, len(kept), None if self.dense else len(self._pairs[0]))
        parts = [(own.value, own.gradient, own.information, own.by_eta) for own in self._sums(x, links)]
        others = self.races.total(part[:3] for part in parts)
        by_ability = np.bincount(self.objects, np.concatenate([part[3] for part in parts]), m)
        cross, corner = np.asarray(links.cross)[:, kept], others.information.matrix
        information: Dense | SparseInformation
        if self.dense:
            edges = np.asarray(links.strengths).reshape(m, m)
            among = -edges - edges.T
            np.fill_diagonal(among, -among.sum(axis=1))
            information = Dense(np.block([[among, cross], [cross.T, corner]]))
        else:
            graph = sparse.csr_array((np.asarray(links.strengths), self._pairs), shape=(m, m))
            graph += graph.T
            blocks = [[sparse.diags_array(graph.sum(axis=1)) - graph, cross], [cross.T, corner]]
            information = SparseInformation(sparse.block_array(blocks, format="csr"))
        return Evaluation(others.value, np.r_[by_ability, others.gradient], information)

    def race_scores(self, x: Floats) -> sparse.csr_array:
        """Races x parameters."""
        by_eta, others = [], []
        for chunk, sums in zip(self.races.chunks, self._sums(x, None), strict=True):
            by_eta.append(sums.by_eta)
            others.append(self.races.chunk_scores(chunk, sums))
        shape = self._race[-1] + 1, self.count
        by_ability = sparse.csr_array((np.concatenate(by_eta), (self._race, self.objects)), shape=shape)
        return sparse.hstack([by_ability, sparse.csr_array(np.vstack(others))], format="csr")
