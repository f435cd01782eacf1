"""The chain rule from the rows to all the parameters, where the effects v move with the parameters too."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ordinal._types import Floats
from ordinal.models.clmm.conditional_likelihood import in_shift
from ordinal.models.clmm.fixed_design import FixedDesign
from ordinal.models.clmm.row_matrix import RowMatrix


class Loading(NamedTuple):
    """An entry of a Lambda multiplies one of the term's columns into one slot. `matrix` is A's derivative in it."""

    slot: int
    column: Floats
    matrix: RowMatrix


class Motion:
    """Each row's shift is A v. `drift` is the Jacobian of v, as effects x parameters, or None if v stands still."""

    def __init__(
        self, design: FixedDesign, A: RowMatrix, loadings: Sequence[Loading], v: Floats, drift: Floats | None
    ) -> None:
        self.design, self.A, self.loadings, self.v, self.drift = design, A, loadings, v, drift

    @cached_property
    def _by_loading(self) -> Floats:
        """The shifts' derivatives at a fixed v, as loadings x rows."""
        return np.array([loading.matrix.times(self.v) for loading in self.loadings])

    def gradient(self, slopes: Floats) -> Floats:
        score = in_shift(slopes)
        direct = np.concatenate([self.design.gradient(slopes), self._by_loading @ score])
        return direct if self.drift is None else direct + self.A.gathered(score) @ self.drift

    def _direct(self, shares: RowMatrix, slopes: Floats) -> Floats:
        by_loading = map(shares.gathered, self._by_loading * in_shift(slopes))
        return np.column_stack([self.design.gradients(shares, slopes), *by_loading])

    def gradients(self, shares: RowMatrix, slopes: Floats) -> Floats:
        """For each column of `shares`, the gradient with the rows weighted by it."""
        total = self._direct(shares, slopes)
        if self.drift is not None:
            total += shares.through(in_shift(slopes), self.A, self.drift)
        return total

    def random_hessian(self, curvature: Floats, score: Floats) -> Floats:
        """Of a sum over the rows, given its curvature and its score in the shift, with v taken as linear.

        It leaves out the design's own Hessian, for which the curvatures at several points can be added first.
        """
        k, slopes = len(self.design.layout), in_shift(curvature)
        bend, half = in_shift(slopes), np.zeros((k + len(self.loadings),) * 2)
        half[k:, :k] = [self.design.gradient(slopes * moved) for moved in self._by_loading]
        half[k:, k:] = (self._by_loading * bend) @ self._by_loading.T / 2
        if self.drift is not None:
            pulled = self._direct(self.A, slopes) + self.A.through(bend, self.A, self.drift) / 2
            pulled[:, k:] += np.transpose([loading.matrix.gathered(score) for loading in self.loadings])
            half += self.drift.T @ pulled
        return half + half.T
