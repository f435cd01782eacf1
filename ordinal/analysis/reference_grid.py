"""The combinations of predictors' values that marginal means average over."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Array, Floats, Ints
from ordinal.analysis.covariates import Covariate, Covariates
from ordinal.base.quantities import Linearised
from ordinal.design.memory import check_memory


class ReferenceGrid:
    """Each cell of the `focus` predictors, with the others at every level or at their means, unless `at` sets them."""

    def __init__(
        self, covariates: Covariates, focus: list[str], at: Mapping[str, Any] | None, weights: str
    ) -> None:
        given = covariates.settings(at)
        covariates = covariates.setting([*focus, *given])
        self.covariates, self.focus, self.weights = covariates, focus, weights
        names = dict.fromkeys([*focus, *(given if weights == "rows" else covariates.all)])
        self.axes = {
            name: given[name] if name in given else self._axis(covariates.all[name]) for name in names
        }
        sizes = [len(axis) for axis in self.axes.values()]
        check_memory(
            math.prod(sizes) * 4 * (len(sizes) + len(covariates.predictor.x)),
            "The reference grid",
            "Fix some factors with at=.",
        )
        every = np.arange(math.prod(sizes))
        places = [every // math.prod(sizes[k + 1 :]) % size for k, size in enumerate(sizes)]
        self.points = {
            name: axis[place] for (name, axis), place in zip(self.axes.items(), places, strict=True)
        }
        shares = self._shares()
        cell = np.arange(len(shares)) // math.prod(sizes[len(focus) :])
        if not (used := np.flatnonzero(shares)).size:
            raise ValueError("at= gives a nested factor a level that never occurs with the others.")
        self.points = {name: values[used] for name, values in self.points.items()}
        _, first, self.cell = np.unique(cell[used], return_index=True, return_inverse=True)
        self.shares = shares[used] / np.bincount(self.cell, shares[used])[self.cell]
        labels = [covariates.all[name].labels(self.points[name][first]) for name in focus]
        self.cells = pd.MultiIndex.from_arrays(labels, names=focus)

    def _axis(self, covariate: Covariate) -> Array:
        if covariate.levels is not None:
            return np.arange(len(covariate.levels))
        distinct = np.unique(covariate.values)
        return distinct if len(distinct) == 2 else np.atleast_1d(self.covariates.typical(covariate))

    @cached_property
    def _codes(self) -> dict[str, tuple[Ints, Ints]]:
        """Of each factor or two-valued number whose points all occur in the data: the rows' codes and the points'."""
        codes = {}
        for name, points in self.points.items():
            covariate = self.covariates.all[name]
            seen, rows = np.unique(covariate.values, return_inverse=True)
            if (covariate.levels is not None or len(seen) == 2) and np.isin(points, seen).all():
                codes[name] = rows, np.searchsorted(seen, points)
        return codes

    def _shares(self) -> Floats:
        """A factor that is nested in others, as towns are in regions, is averaged within them."""
        shares = np.ones(len(next(iter(self.points.values()))))
        for name, (rows, points) in self._codes.items():
            example = np.unique(rows, return_index=True)[1]
            family = np.zeros(len(example), dtype=int)  # of each level
            for other, (other_rows, other_points) in self._codes.items():
                parent = other_rows[example]
                if other != name and (parent[rows] == other_rows).all():
                    shares *= parent[points] == other_points
                    family = np.unique(family * (other_rows.max() + 1) + parent, return_inverse=True)[1]
            if name not in self.focus:
                sizes = (
                    np.bincount(rows, self.covariates.weights)
                    if self.weights == "proportional"
                    else np.ones(len(example))
                )
                sizes = sizes * np.isin(np.arange(len(example)), points)
                shares *= sizes[points] / np.bincount(family, sizes)[family[points]]
        return shares

    def averages(self, latent: bool) -> Linearised:
        """Cells x levels."""
        covariates = self.covariates
        if self.weights != "rows":
            return covariates.averages(
                covariates.grid(self.points, len(self.cell)), self.shares, self.cell, latent
            )
        totals: list[Any] = [0.0] * len(self.cells)
        for k, (cell, share) in enumerate(zip(self.cell, self.shares, strict=True)):
            frame = covariates.frame_with({name: values[k] for name, values in self.points.items()})
            totals[cell] += np.dstack(
                covariates.averages(
                    frame, share * covariates.weights / covariates.weights.sum(), None, latent
                )
            )
        both = np.concatenate(totals)
        return both[:, :, 0], both[:, :, 1:]

    @property
    def notes(self) -> list[str]:
        others = {
            name: axis
            for name, axis in self.axes.items()
            if name not in self.focus and self.covariates.matters(name)
        }
        averaged = [name for name, axis in others.items() if len(axis) > 1]
        held = [self.covariates.all[name].stated(axis[0]) for name, axis in others.items() if len(axis) == 1]
        weights = "equal" if self.weights == "rows" else self.weights
        return (
            ["Averaged over the rows of the fit, each set to the cell's values."] * (self.weights == "rows")
            + [f"Averaged over {', '.join(averaged)}, with {weights} weights."] * bool(averaged)
            + [f"Held at {', '.join(held)}."] * bool(held)
        )
