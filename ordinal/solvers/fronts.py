"""Sparse Cholesky factors by the multifrontal method, for matrices whose factor has large dense parts.

Columns are eliminated in groups. Each group works on a small dense matrix, its front, with BLAS, and hands what is
left to its parent.
"""

import heapq
from collections.abc import Container, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from ordinal._types import Floats, Ints

SMALL = 48  # columns, up to which a front costs less in arithmetic than in calls
ALIKE = 0.85  # the share of its parent's front that a front must reach to join it


class Front(NamedTuple):
    """Eliminating the columns `own` changes those in `rest`, which all lie in the parent's front."""

    own: Ints
    rest: Ints
    parent: int  # -1 for a root

    @property
    def columns(self) -> Ints:
        return np.concatenate([self.own, self.rest])


def _minimum_degree(pattern: sparse.csr_array) -> Ints:
    """SuperLU's order. scipy gives it only with a factor, so ask for one that drops every entry."""
    from scipy.sparse.linalg import spilu  # slow to import

    dominant = sparse.csc_matrix(pattern + sparse.diags_array(4.0 * np.diff(pattern.indptr) + 1))
    options = {"SymmetricMode": True}
    found = spilu(dominant, 1.0, 1, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    return np.argsort(found.perm_c)


def _elimination_tree(lower: sparse.csr_array) -> list[int]:
    """Each column's parent: the first later column that its elimination changes."""
    size, starts, columns = lower.shape[0], lower.indptr.tolist(), lower.indices.tolist()
    parent, ancestor = [-1] * size, [-1] * size
    for row in range(size):
        for column in columns[starts[row] : starts[row + 1]]:
            while column != row:
                above, ancestor[column] = ancestor[column], row
                if above < 0:
                    parent[column] = above = row
                column = above
    return parent


def _small_groups(parent: list[int]) -> dict[int, list[int]]:
    """Connected parts of the tree, by their last columns, in the order of those."""
    groups = {column: [column] for column in range(len(parent))}
    for column, above in enumerate(parent):
        if above >= 0 and len(groups[column]) + len(groups[above]) <= SMALL:
            groups[above] += groups.pop(column)
    return groups


def plan(matrix: sparse.csr_array, n_dense: int) -> list[Front]:
    """The fronts of a symmetric matrix, children first. Its first `n_dense` columns are left until last."""
    pattern = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape, copy=True)
    order = np.r_[n_dense + _minimum_degree(pattern[n_dense:, n_dense:]), np.arange(n_dense)]
    pattern = pattern[order][:, order]
    groups = _small_groups(_elimination_tree(sparse.tril(pattern, -1, format="csr")))
    lasts, group_of = list(groups), np.empty(len(order), dtype=np.intp)
    for k, members in enumerate(groups.values()):
        group_of[members] = k
    membership = sparse.csr_array((np.ones(len(order)), (group_of, np.arange(len(order)))))
    touched = membership @ pattern
    fronts: list[Front] = []
    children: list[list[int]] = [[] for _ in lasts]
    successor = np.arange(len(lasts) + 1)  # the front that each has joined, or itself
    for k, last in enumerate(lasts):
        entries = touched.indices[touched.indptr[k] : touched.indptr[k + 1]]
        reached = np.concatenate([entries, *(fronts[child].rest for child in children[k])])
        own, rest = np.array(groups[last]), np.unique(reached[reached > last])
        for child in sorted(children[k], key=lambda child: -len(fronts[child].rest)):
            if len(fronts[child].rest) >= ALIKE * (len(own) + len(rest)):
                own, successor[child] = np.concatenate([fronts[child].own, own]), k
                fronts[child] = Front(own[:0], rest[:0], k)
        fronts.append(Front(own, rest, int(group_of[rest[0]]) if len(rest) else -1))
        if len(rest):
            children[fronts[k].parent].append(k)
    kept = [k for k, front in enumerate(fronts) if len(front.own)]
    place = np.full(len(fronts) + 1, -1)
    place[kept] = np.arange(len(kept))
    for k in reversed(range(len(fronts))):
        place[k] = place[successor[k]]
    return [Front(order[fronts[k].own], order[fronts[k].rest], int(place[fronts[k].parent])) for k in kept]


def numbers_held(fronts: list[Front]) -> float:
    """About the most that a factor and its inverse keep in memory at once."""
    sizes = np.array([(len(front.own), len(front.own) + len(front.rest)) for front in fronts], dtype=float)
    return float(1.25 * sizes[:, 0] @ sizes[:, 1] + 4 * sizes[:, 1].max() ** 2)


def _block(places: Ints, width: int) -> Ints:
    """Flat positions, which numpy follows faster than pairs of them."""
    return (places[:, None] * width + places).ravel()


class PartialInverse(NamedTuple):
    """`blocks` has, for some fronts, the inverse among their `rest`."""

    diagonal: Floats
    blocks: dict[int, Floats]


@dataclass(frozen=True)
class Factor:
    """H = L L'. For each front, `roots` has the inverse of L's diagonal block, and `sides` the rest of L'."""

    fronts: list[Front]
    roots: list[Floats]
    sides: list[Floats]

    @classmethod
    def of(cls, matrix: sparse.csr_array, fronts: list[Front]) -> "Factor | None":
        """None unless positive definite. The matrix has no entry outside the pattern that was planned for."""
        rows = matrix[np.concatenate([front.own for front in fronts])]
        counts, place, start = np.diff(rows.indptr), np.full(matrix.shape[0], -1), 0
        updates: list[list[tuple[Ints, Floats]]] = [[] for _ in fronts]
        roots, sides = [], []
        for front, waiting in zip(fronts, updates, strict=True):
            columns, k = front.columns, len(front.own)
            place[columns] = np.arange(width := len(columns))
            dense, entries = np.zeros((width, width)), slice(rows.indptr[start], rows.indptr[start + k])
            row, column = np.repeat(np.arange(k), counts[start : start + k]), place[rows.indices[entries]]
            dense[row[column >= 0], column[column >= 0]] = rows.data[entries][column >= 0]
            while waiting:
                changed, update = waiting.pop()
                np.add.at(dense.reshape(-1), _block(place[changed], width), update.ravel())
            place[front.own], start = -1, start + k
            lower, failed = lapack.dpotrf(dense[:k, :k], lower=True)
            if failed:
                return None
            roots.append(lapack.dtrtri(lower, lower=True)[0])
            sides.append(roots[-1] @ dense[:k, k:])
            if front.parent >= 0:
                update = blas.dgemm(-1, sides[-1].T, sides[-1].T, 1, dense[k:, k:].T, trans_b=True)
                updates[front.parent].append((front.rest, update.T))
        return cls(fronts, roots, sides)

    @cached_property
    def _front_of(self) -> Ints:
        own = [front.own for front in self.fronts]
        return np.repeat(np.arange(len(own)), list(map(len, own)))[np.argsort(np.concatenate(own))]

    @property
    def log_determinant(self) -> float:
        return -2 * float(sum(np.log(root.diagonal()).sum() for root in self.roots))

    def _path(self, columns: Ints, stops: Container[int]) -> list[int]:
        """The fronts from these columns up to the roots, or to the first of `stops` that lies above them all."""
        path, waiting = [], np.unique(self._front_of[columns]).tolist()
        reached = {-1, *waiting}
        while waiting:
            path.append(k := heapq.heappop(waiting))
            if not waiting and k in stops:
                break
            if (parent := self.fronts[k].parent) not in reached:
                reached.add(parent)
                heapq.heappush(waiting, parent)
        return path

    def inverse_times(
        self, forms: sparse.csr_array, wanted: Ints, known: Mapping[int, Floats] | None = None
    ) -> Floats:
        """The `wanted` rows of H^-1 forms'. The `known` blocks of a PartialInverse spare the fronts above them."""
        known = known or {}
        path = self._path(np.r_[forms.indices, wanted], known)
        beyond = self.fronts[path[-1]].rest
        columns = np.concatenate([*(self.fronts[k].own for k in path), beyond])
        place = np.empty(len(self._front_of), dtype=np.intp)
        place[columns] = np.arange(len(columns))
        work = forms[:, columns].T.toarray(order="C")
        for k in path:
            own, rest = place[self.fronts[k].own], place[self.fronts[k].rest]
            work[own] = solved = self.roots[k] @ work[own]
            work[rest] -= self.sides[k].T @ solved
        if len(beyond):
            work[place[beyond]] = known[path[-1]] @ work[place[beyond]]
        for k in path[::-1]:
            own, rest = place[self.fronts[k].own], place[self.fronts[k].rest]
            work[own] = self.roots[k].T @ (work[own] - self.sides[k] @ work[rest])
        return work[place[wanted]]

    def _milestones(self) -> set[int]:
        """Fronts spaced so that the inverse among their `rest` takes much less memory than the factor."""
        found, below = set(), [0] * (len(self.fronts) + 1)
        for k, front in enumerate(self.fronts):
            if (count := below[k] + len(front.own)) >= 4 * len(front.rest):
                found.add(k)
            else:
                below[front.parent] += count
        return found

    @cached_property
    def inverse(self) -> PartialInverse:
        """By Takahashi's recurrence, depth first, so that few fronts of the inverse are held at once."""
        diagonal, place = np.empty(len(self._front_of)), np.empty(len(self._front_of), dtype=np.intp)
        children: list[list[int]] = [[] for _ in range(len(self.fronts) + 1)]
        for k, front in enumerate(self.fronts):
            children[front.parent].append(k)
        pending = [(k, np.zeros((0, 0))) for k in children[-1]]
        milestones, blocks = self._milestones(), {}
        while pending:
            k, among_rest = pending.pop()
            if k in milestones:
                blocks[k] = among_rest
            front, root = self.fronts[k], self.roots[k]
            slopes = root.T @ self.sides[k]
            across = -slopes @ among_rest
            among_own = root.T @ root - across @ slopes.T
            diagonal[front.own] = among_own.diagonal()
            if children[k]:
                whole = np.block([[among_own, across], [across.T, among_rest]])
                place[front.columns] = np.arange(len(whole))
                for child in children[k]:
                    places = place[self.fronts[child].rest]
                    pending.append((child, whole[places][:, places]))
        return PartialInverse(diagonal, blocks)
