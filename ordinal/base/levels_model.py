"""What the models share whose response is one of some ordered levels."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from typing_extensions import Self

from ordinal._types import Floats
from ordinal.base.model import Model, R
from ordinal.base.predictions import draw_levels
from ordinal.base.scores import Forecast


@dataclass(frozen=True, kw_only=True)
class LevelsModel(Model[R]):
    levels: list[Any]

    def probabilities(self, result: R) -> Floats:
        """Of this model's rows, over the result's levels."""
        raise NotImplementedError

    def forecast(self, result: R) -> Forecast:
        place = {level: k for k, level in enumerate(self.levels)}
        probabilities = np.zeros((len(self.frame), len(self.levels)))
        probabilities[:, [place[level] for level in cast("Self", result).levels]] = self.probabilities(result)
        return Forecast(probabilities, self.response, self.weights, self.levels)

    def with_drawn_levels(self, probabilities: Floats, rng: np.random.Generator) -> Self:
        if np.isnan(probabilities).any():
            raise ValueError("The thresholds cross in some rows, so no response can be drawn for them.")
        weights = self.weights
        if (weights == 1).all() or not self.counts_cases:
            return self.with_frame(self.frame.assign(response=draw_levels(probabilities, rng)))
        counts = rng.multinomial(
            weights.astype(np.int64), probabilities / probabilities.sum(axis=1, keepdims=True)
        )
        row, level = np.nonzero(counts)
        drawn = {"response": level.astype(np.int32), "weights": counts[row, level].astype(float)}
        return self.with_frame(self.frame.take(row).assign(**drawn))

    def simulated(self, result: R, rng: np.random.Generator) -> Self:
        return self.with_drawn_levels(self.forecast(result).probabilities, rng)

    def without_unobserved_levels(self) -> Self:
        """A resample can lose a level, whose flexible thresholds would then meet."""
        observed = np.bincount(self.response, minlength=len(self.levels)) > 0
        if observed.all():
            return self
        if observed.sum() < 2:
            raise ValueError("Only one level of the response is left in this sample.")
        frame = self.frame.assign(response=(np.cumsum(observed) - 1).astype(np.int32)[self.response])
        return replace(self.with_frame(frame), levels=[self.levels[k] for k in np.flatnonzero(observed)])
