"""The parameter vector of an ordinal model: the solver's version, the user's, and the map between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ordinal._types import Bools, Floats, Matrix
from ordinal.likelihood.conditioning import COLLINEAR, Aliases, Basis, Factored, unestimable
from ordinal.likelihood.curvature import Bordered, Dense
from ordinal.likelihood.families import Family
from ordinal.likelihood.rows import Rows, RowSource
from ordinal.likelihood.slots import ColumnList, SparseColumns
from ordinal.likelihood.thresholds import Thresholds
from ordinal.storable import storable

MANY_THRESHOLDS = 64  # beyond which threshold blocks are kept sparse


class Parameters(NamedTuple):
    theta: Floats  # thresholds x (1 + nominal columns)
    beta: Floats
    zeta: Floats
    family: Family


def all_columns(rows: Rows) -> ColumnList:
    return rows.nominal + rows.location + rows.scale


def factor_design(source: RowSource, width: int) -> Factored:
    """A clearly independent sample proves the whole independent, and spares a pass over it."""
    sparse_rows = isinstance(source, Rows) and isinstance(source.location, SparseColumns)
    sample = source if sparse_rows else source.thinned(max(4096, 20 * width))
    factored = Factored.of_source(sample, all_columns)
    if sample is source or factored.independent(np.arange(width), True, COLLINEAR).all():
        return factored
    return Factored.of_source(source, all_columns)


@storable("layout")
@dataclass(frozen=True)
class Layout:
    """Runs thresholds, nominal effects column by column, location, scale, link shape.

    The solver holds the square root of a shape that cannot be negative, so its bound is an ordinary point.
    """

    family: Family
    thresholds: Thresholds
    nominal: Basis
    location: Basis
    scale: Basis
    aliases: list[Aliases] = field(default_factory=list)
    constraints: list[Thresholds] = field(
        default_factory=list
    )  # each nominal column's J, unless all have the thresholds'

    @classmethod
    def of(
        cls,
        family: Family,
        thresholds: Thresholds,
        factored: Factored,
        widths: list[int],
        centre_scale: bool,
        constraints: Sequence[Thresholds] = (),
    ) -> "Layout":
        """`widths` count the nominal, location and scale columns.

        Centring the scale columns rescales the other parameters, which an offset cannot follow.
        """
        nominal, location, scale = np.split(np.arange(sum(widths)), np.cumsum(widths)[:2])
        shifts = thresholds.shift is not None
        # A nominal effect can stand in for a location effect only if it can shift all thresholds together.
        shifting = np.array(
            [own.shift is not None for own in constraints or [thresholds] * len(nominal)], dtype=bool
        )
        parts = [
            (nominal, nominal[:0], True, True),
            (location, nominal[shifting], shifts, shifts),
            (scale, nominal[:0], True, centre_scale),
        ]
        bases, aliases = [], []
        for own, before, constant, centred in parts:
            if not len(own):
                bases.append(Basis.identity(0))
                continue
            columns = np.r_[before, own]
            keep = factored.independent(columns, constant)
            bases.append(factored.basis(own, keep[len(before) :], centred))
            aliases += factored.aliases(columns, keep, constant)
        return cls(family, thresholds, bases[0], bases[1], bases[2], aliases, list(constraints))

    @cached_property
    def blocks(self) -> list[slice]:
        """Thresholds with nominal effects; location; scale; shape."""
        sizes = [
            self.thresholds.size + sum(self.structures[j].size for j in self.nominal.kept),
            len(self.location),
            len(self.scale),
        ]
        edges = np.cumsum([0, *sizes, self.family.link.has_shape]).tolist()
        return [slice(start, stop) for start, stop in zip(edges, edges[1:], strict=False)]

    def __len__(self) -> int:
        return self.blocks[-1].stop

    @property
    def estimable(self) -> Bools:
        by_column = np.repeat(
            np.r_[True, self.nominal.estimable], [own.size for own in (self.thresholds, *self.structures)]
        )
        shape = np.ones(int(self.family.link.has_shape), dtype=bool)
        return np.r_[by_column, self.location.estimable, self.scale.estimable, shape]

    @property
    def structures(self) -> list[Thresholds]:
        """The J of each nominal column."""
        return self.constraints or [self.thresholds] * self.nominal.size

    @cached_property
    def _free(self) -> "Layout":
        """Under constraints the solver's parameters span a subspace of those of this flexible layout."""
        return (
            replace(self, thresholds=self.thresholds.flexible, constraints=[]) if self.constraints else self
        )

    @property
    def _embedding(self) -> Floats:
        return linalg.block_diag(
            self.thresholds.dense, *(self.constraints[j].dense for j in self.nominal.kept)
        )

    @cached_property
    def _restriction(self) -> Floats | None:
        """An orthonormal basis of that subspace, in the first block."""
        if not self.constraints:
            return None
        conditioning = linalg.block_diag(1, self.nominal.internal(np.eye(len(self.nominal))))
        conditioning[0, 1:] = self.nominal.centre
        return np.linalg.qr(np.kron(conditioning, np.eye(len(self.thresholds))) @ self._embedding)[0]

    def _widened(self, first_block: Floats, size: int | None = None) -> Floats:
        return linalg.block_diag(first_block, np.eye((size or len(self)) - self.blocks[0].stop))

    def by_alpha(self, by_theta: Floats) -> Floats:
        """Gradients in the first block, from those in theta along two last axes: 1 + nominal columns, thresholds."""
        J = self._free.thresholds.matrix
        flat = by_theta if J is None else by_theta @ J
        flat = flat.reshape(*flat.shape[:-2], flat.shape[-2] * flat.shape[-1])
        return flat if self._restriction is None else flat @ self._restriction

    def without_nominal_effects(self, alpha: Floats) -> Floats:
        """The first block, for the thresholds' own parameters."""
        if self._restriction is None:
            return np.r_[alpha, np.zeros(self.blocks[0].stop - len(alpha))]
        return self.thresholds.expand(alpha) @ self._restriction[: len(self.thresholds)]

    def information(self, build: Callable[[Thresholds], Dense | Bordered]) -> Dense | Bordered:
        """Without the link's shape. `build` gives it for a J that all nominal columns share."""
        free = build(self._free.thresholds)
        if self._restriction is None:
            return free
        return Dense(free.matrix).within(self._widened(self._restriction, self.blocks[2].stop))

    @property
    def _rooted(self) -> bool:
        return self.family.link.kind.at_zero_bound is not None

    def split(self, x: Floats) -> Parameters:
        alpha, beta, zeta, shape = (x[block] for block in self.blocks)
        family = (
            self.family.with_shape(shape[0] ** 2 if self._rooted else shape[0]) if len(shape) else self.family
        )
        alpha = alpha if self._restriction is None else self._restriction @ alpha
        return Parameters(
            self._free.thresholds.expand(alpha.reshape(1 + len(self.nominal), -1).T), beta, zeta, family
        )

    def with_link(self, name: str) -> "Layout":
        return replace(self, family=replace(self.family, link=replace(self.family.link, name=name)))

    def to_user(self, x: Floats) -> tuple[Floats, Matrix]:
        """The estimable parameters on the user's scale, and their Jacobian."""
        if self._restriction is not None:
            basis, back = self._widened(self._restriction), self._widened(np.linalg.pinv(self._embedding))
            values, jacobian = self._free.to_user(basis @ x)
            return back @ values, back @ (jacobian @ basis)
        _, location, scale, shape = self.blocks
        k = self.thresholds.size
        # The Jacobian is [growth * identity, rest].
        rest = np.zeros((len(self), len(self) - k))

        def among_rest(block: slice) -> slice:
            return slice(block.start - k, block.stop - k)

        if len(self.nominal):
            by_column = np.vstack([-self.nominal.centre @ self.nominal.matrix, self.nominal.matrix])
            rest[: location.start, : location.start - k] = np.kron(by_column, np.eye(k))
        rest[location, among_rest(location)] = self.location.matrix
        rest[scale, among_rest(scale)] = self.scale.matrix
        if self.thresholds.shift is not None:
            moved = -self.family.slope_sign * self.location.centre @ self.location.matrix
            rest[:k, among_rest(location)] = np.outer(self.thresholds.shift, moved)
        rest[shape, among_rest(shape)] = 1
        values = rest @ x[k:]
        values[:k] += x[:k]
        with np.errstate(over="ignore", invalid="ignore"):
            growth = np.exp(self.scale.centre @ values[scale])
            values[: scale.start] *= growth
            rest[: scale.start] *= growth
            rest[: scale.start, among_rest(scale)] = np.outer(
                values[: scale.start], self.scale.centre @ self.scale.matrix
            )
        if self._rooted:
            values[-1], rest[-1, -1] = x[-1] ** 2, 2 * x[-1]
        if k > MANY_THRESHOLDS:
            return values, sparse.hstack(
                [growth * sparse.eye_array(len(self), k), sparse.csr_array(rest)], format="csr"
            )
        return values, np.hstack([growth * np.eye(len(self), k), rest])

    def from_user(self, values: Floats) -> Floats:
        if self._restriction is not None:
            return self._free.from_user(self._widened(self._embedding) @ values) @ self._widened(
                self._restriction
            )
        alpha, beta, zeta, shape = (values[block] for block in self.blocks)
        shrink = np.exp(-self.scale.centre @ zeta)
        by_column, beta = alpha.reshape(1 + len(self.nominal), -1) * shrink, beta * shrink
        first = by_column[0] + self.nominal.centre @ by_column[1:]
        if self.thresholds.shift is not None:
            first += self.family.slope_sign * (self.location.centre @ beta) * self.thresholds.shift
        nominal = self.nominal.internal(by_column[1:]).ravel()
        shape = np.sqrt(np.abs(shape)) if self._rooted else shape
        return np.r_[first, nominal, self.location.internal(beta), self.scale.internal(zeta), shape]

    def unestimable(self, rows: Rows) -> Bools:
        return unestimable(self.aliases, all_columns(rows), len(rows))
