"""The information of a sparse design, known only by its products with vectors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add
from typing import Any

import numpy as np
from scipy import sparse

from ordinal._types import Floats, Ints
from ordinal.kernels.sparse_rows import gram_diagonal, gram_times
from ordinal.threads import in_order


@dataclass(frozen=True)
class MatrixFree:
    """[[among, cross], [cross', X' diag(curvature) X]] + diag(ridge), solved by conjugate gradients.

    `parts` hold some rows' index, value and curvature. The likelihood ignores the mean of each of the `gauges`;
    stiffening those directions keeps steps out of them.
    """

    among: Floats
    cross: Floats
    parts: list[tuple[Ints, Floats, Floats]]
    gauges: Sequence[slice]
    ridge: Floats
    most_passes: int

    def with_ridge(self, ridge: Floats) -> "MatrixFree":
        return replace(self, ridge=ridge)

    def _total(self, kernel: Callable[..., Floats], argument: Any) -> Floats:
        return reduce(add, in_order(lambda part: kernel(*part, argument), self.parts, None))

    @cached_property
    def _diagonal(self) -> Floats:
        squares = self._total(gram_diagonal, self.cross.shape[1])
        return np.maximum(np.r_[self.among.diagonal(), squares] + self.ridge, 1e-150)

    def diagonal(self) -> Floats:
        return self._diagonal

    def times(self, vector: Floats) -> Floats:
        alpha, beta = np.split(vector, [len(self.among)])
        corner = self._total(gram_times, beta)
        product = (
            self.ridge * vector + np.r_[self.among @ alpha + self.cross @ beta, alpha @ self.cross + corner]
        )
        for gauge in self.gauges:
            product[gauge] += self._diagonal[gauge].mean() * vector[gauge].mean()
        return product

    def solve(self, rhs: Floats, shift: float = 0.0) -> Floats | None:
        from scipy.sparse.linalg import LinearOperator, cg  # slow to import

        operator = LinearOperator((len(rhs), len(rhs)), lambda v: self.times(v) + shift * v, dtype=float)
        scaling = sparse.diags_array(1 / (self._diagonal + shift))
        # A rough step does: the next one corrects it, for less than solving this one exactly would cost.
        step = cg(operator, rhs, rtol=1e-3, maxiter=self.most_passes, M=scaling)[0]
        for gauge in self.gauges:
            step[gauge] -= step[gauge].mean()
        return step
