"""The penalties along a path."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ordinal._types import Floats
from ordinal.messages import check_count, check_fraction, listing


@dataclass(frozen=True)
class LambdaGrid:
    """The given lambdas, or how to space them below the largest that matters."""

    lambdas: Any = None
    count: int = 20
    min_ratio: float = 0.01

    def __post_init__(self) -> None:
        check_count("n_lambda", self.count)
        check_fraction("lambda_min_ratio", self.min_ratio)
        if self.lambdas is not None:
            given = np.asarray(self.lambdas, dtype=float).ravel()
            if not (len(given) and np.isfinite(given).all() and (given >= 0).all()):
                raise ValueError(f"lambdas must be finite numbers, zero or more, not [{listing(given)}].")
            object.__setattr__(self, "lambdas", np.sort(given)[::-1])

    def below(self, largest: float) -> Floats:
        return largest * np.geomspace(1, self.min_ratio, self.count) if self.lambdas is None else self.lambdas
