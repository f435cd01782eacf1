"""A race model's predictions for any runners."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ordinal._types import Floats, Ints
from ordinal.design.frame import Frame
from ordinal.design.matrix import Design
from ordinal.models.races import orders


@dataclass(frozen=True)
class RacePredictor:
    design: Design
    slopes: Floats
    gammas: Floats
    abilities: Floats | None = None

    def linear(self, frame: Frame) -> Floats:
        offset = self.design.offset(frame)
        eta = self.design.matrix(frame) @ self.slopes + (0 if offset is None else offset)
        # An unknown object has the code -1, and the average ability.
        return eta if self.abilities is None else eta + np.append(self.abilities, 0)[frame.extras["object"]]

    def by_field(
        self, frame: Frame, function: Callable[[Floats], Floats | float], shape: tuple[int, ...] = ()
    ) -> Floats:
        """`function` takes races x runners of predictors, and gives something of that shape for each runner."""
        eta, values = self.linear(frame), np.zeros((len(frame), *shape))
        for rows in orders.fields(frame.extras["race"]):
            values[rows] = function(eta[rows])
        return values

    def win(self, frame: Frame) -> Floats:
        return self.by_field(frame, lambda eta: special.softmax(eta, axis=1))

    def drawn_places(self, frame: Frame, rng: np.random.Generator) -> Ints:
        return self.by_field(
            frame, lambda eta: 1 + np.argsort(orders.draw_orders(eta, self.gammas, rng), axis=1)
        ).astype(int)
