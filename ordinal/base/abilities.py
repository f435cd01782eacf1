"""What every model that gives objects a strength can report: rankings and contrasts."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ordinal.base.contrasts import pairwise
from ordinal.base.noted import noted
from ordinal.base.result import Result
from ordinal.base.strengths import Strengths
from ordinal.messages import chosen_names


@dataclass(kw_only=True, repr=False, eq=False)
class Ranked(Result):
    """A fit that ranks objects. A model supplies `_strengths`, and needs no covariance of all its parameters."""

    @abstractmethod
    def _strengths(self, at: Mapping[str, Any] | None) -> Strengths:
        """The objects' strengths in the circumstances `at`, and their covariance."""

    def _abilities(self) -> Strengths:
        """Without the effects of covariates, where those add to the strengths."""
        return self._strengths(None)

    def _effect(self, name: str) -> Strengths:
        """Another coefficient that each object has."""
        raise ValueError(f"This model has no per-object effect {name!r}.")

    @property
    def abilities(self) -> pd.Series:
        """Each object's own ability, with all covariates at zero. They sum to zero."""
        own = self._abilities()
        return pd.Series(own.values, own.objects, name="ability")

    @property
    def abilities_se(self) -> pd.Series:
        own = self._abilities()
        return pd.Series(own.errors, own.objects, name="se")

    def ranking(self, alpha: float = 0.05, *, at: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """The objects from best to worst, by ability plus the effects of their own covariates and offsets.

        `at` gives the subjects' covariates their values, as in ``{"age": 50}``; those that it leaves out are zero.

        Returns
        -------
        DataFrame
            `rank`, `ability`, `se`, and `lower` and `upper` at level 1 - alpha. The squares of two objects'
            `quasi_se` add up to about the variance of their difference.
        """
        strengths = self._strengths(at)
        return noted(strengths.table(alpha).sort_values("rank", kind="stable"), strengths.notes)

    def contrasts(
        self,
        objects: Any = None,
        *,
        effect: str | None = None,
        at: Mapping[str, Any] | None = None,
        adjust: str = "tukey",
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Test the differences between all pairs of some objects, in the ranking or in a per-object `effect`.

        `adjust` is ``"tukey"``, ``"holm"``, ``"bonferroni"`` or ``"none"``. `at` is as in `ranking`.
        """
        if effect is not None and at:
            raise ValueError("at= applies to the ranking, not to one effect.")
        strengths = self._strengths(at) if effect is None else self._effect(effect)
        strengths.check_errors()
        labels = [str(label) for label in strengths.objects]
        wanted = None if objects is None else [str(label) for label in np.atleast_1d(objects)]
        names = chosen_names(wanted, labels, "object")
        chosen = strengths.take(np.array([labels.index(name) for name in names], dtype=int))
        return noted(pairwise(chosen, names, adjust, alpha), strengths.notes)
