"""What every model that gives objects a strength can report: rankings, contrasts and chances of winning."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ordinal._types import Floats
from ordinal.base.contrasts import pairwise
from ordinal.base.leaderboard import leaderboard, resampled_leaderboard
from ordinal.base.noted import noted
from ordinal.base.quantities import Quantities
from ordinal.base.result import Result
from ordinal.base.strengths import StrengthForms, Strengths
from ordinal.messages import check_choice


@dataclass(kw_only=True, repr=False, eq=False)
class Ranked(Result):
    """A fit that ranks objects. A model supplies `_strengths`, and needs no covariance of all its parameters."""

    @abstractmethod
    def _strengths(self, at: Mapping[str, Any] | None) -> Strengths:
        """The objects' strengths in the circumstances `at`, and their covariance."""

    @abstractmethod
    def _pair_chances(self, advantages: Floats) -> tuple[Floats, Floats | None]:
        """Of a win and, if the model has them, of a tie, for an object that is so much stronger than its rival."""
        raise NotImplementedError

    def _resampled(
        self, samples: pd.DataFrame, at: Mapping[str, Any] | None
    ) -> tuple[Strengths, pd.DataFrame]:
        """The strengths, and those that each row of resampled parameters implies."""
        raise TypeError("For this model, bootstrap with statistic=lambda fit: fit.ranking().ability.")

    @property
    def _link(self) -> str:
        return "logit"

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

    def ranking(
        self,
        alpha: float = 0.05,
        *,
        at: Mapping[str, Any] | None = None,
        scale: str = "ability",
        anchor: Mapping[Any, float] | None = None,
        rank_intervals: bool = False,
    ) -> pd.DataFrame:
        """The objects from best to worst, by ability plus the effects of their own covariates and offsets.

        Parameters
        ----------
        alpha : float
        at : dict, optional
            The values of covariates that change the order, as in ``{"age": 50}``; those that it leaves out are zero.
        scale : {"ability", "elo"}
            Elo's ratings are 1000 + 400 / ln(10) times the ability.
        anchor : dict, optional
            One object's rating, as in ``{"Yale": 1500}``. It shifts all ratings, and leaves the errors.
        rank_intervals : bool
            Adds `best_rank`, 1 plus the number of objects that are significantly better, and `worst_rank`, m less
            those that are worse, at the two-sided level alpha / (m - 1).

        Returns
        -------
        DataFrame
            `rank`, `ability`, `se`, and `lower` and `upper` at level 1 - alpha. The squares of two objects'
            `quasi_se` add up to about the variance of their difference. An object that the data cannot place is NaN.

        Examples
        --------
        >>> fit = btl("result ~ 1", load_icehockey(), first="opponent", second="visitor")
        >>> round(float(fit.ranking(scale="elo", anchor={"Yale": 1500}).ability["Yale"]))
        1500
        """
        strengths = self._strengths(at)
        if scale == "elo" and self._link != "logit":
            note = f"Under the {self._link} link, gaps do not give Elo's chances: see win_probabilities()."
            strengths = replace(strengths, notes=[*strengths.notes, note])
        return leaderboard(strengths, alpha, scale, anchor, rank_intervals)

    def win_probabilities(
        self, objects: Any = None, *, at: Mapping[str, Any] | None = None, ties: str = "apart"
    ) -> pd.DataFrame:
        """The chance that the row's object beats the column's, on equal terms: with no order effect.

        Parameters
        ----------
        objects : list, optional
            By default all, from best to worst.
        at : dict, optional
            As in `ranking`.
        ties : {"apart", "half"}
            Whether a tie counts for neither side, or as half a win for each.
        """
        check_choice("ties", ties, ("apart", "half"))
        everyone = self._strengths(at)
        order = np.argsort(-everyone.values, kind="stable") if objects is None else everyone.places(objects)
        strengths = everyone.take(order)
        advantages, notes = strengths.values[:, None] - strengths.values, strengths.footnotes
        wins, draws = self._pair_chances(np.nan_to_num(advantages))
        if draws is not None and ties == "half":
            wins = wins + draws / 2
        elif draws is not None:
            notes.append('Two objects tie with the chance that remains. ties="half" shares it between them.')
        wins[np.isnan(advantages) | (order[:, None] == order)] = np.nan
        return noted(pd.DataFrame(wins, strengths.objects, strengths.objects.rename("against")), notes)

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
        chosen = strengths.take(strengths.places(objects))
        return noted(pairwise(chosen, list(map(str, chosen.objects)), adjust, alpha), chosen.footnotes)

    def resampled_ranking(
        self,
        original: pd.Series,
        samples: pd.DataFrame,
        alpha: float,
        at: Mapping[str, Any] | None,
        **options: Any,
    ) -> pd.DataFrame:
        """For `Bootstrap.ranking`, from a statistic and its replicates: the parameters, or a value for each object."""
        if set(self.estimates.names) <= set(samples.columns):
            strengths, samples = self._resampled(samples[self.estimates.names], at)
        elif original.index.name == "object" and not at:
            strengths = Strengths(original.index, original.to_numpy(dtype=float), None)
        else:
            raise ValueError(
                "A ranking needs replicates of the parameters, so leave out statistic=; or let it give a value for "
                "each object, as fit.abilities does, and leave out at=."
            )
        return resampled_leaderboard(strengths, samples, alpha, **options)


@dataclass(kw_only=True, repr=False, eq=False)
class LinearlyRanked(Ranked):
    """One whose abilities are among its parameters, and whose strengths are linear in those."""

    @property
    @abstractmethod
    def _ability_parameters(self) -> tuple[pd.Index, slice]:
        """The objects, and the place of their abilities."""

    @abstractmethod
    def _strength_forms(self, at: Mapping[str, Any] | None) -> StrengthForms: ...

    @property
    def abilities(self) -> pd.Series:
        """Each object's own ability, with all covariates at zero. They sum to zero."""
        objects, place = self._ability_parameters
        return pd.Series(self.estimates.spread(self.estimates.values)[place], objects, name="ability")

    @property
    def abilities_se(self) -> pd.Series:
        objects, place = self._ability_parameters
        return pd.Series(self.estimates.spread(self.estimates.errors)[place], objects, name="se")

    def _evaluated(self, own: StrengthForms) -> Strengths:
        estimates, covariance = self.estimates, None
        values = own.forms @ estimates.coefficients + own.shift
        if estimates.has_errors:
            gradients = own.forms[:, np.flatnonzero(estimates.estimable)] @ estimates.jacobian
            covariance = Quantities(values, gradients, estimates).covariance
        return Strengths(own.objects, values, covariance, estimates.df, own.notes)

    def _strengths(self, at: Mapping[str, Any] | None) -> Strengths:
        return self._evaluated(self._strength_forms(at))

    def _resampled(
        self, samples: pd.DataFrame, at: Mapping[str, Any] | None
    ) -> tuple[Strengths, pd.DataFrame]:
        own, estimable = self._strength_forms(at), np.flatnonzero(self.estimates.estimable)
        forms = sparse.csr_array(own.forms[:, estimable])
        forms.eliminate_zeros()  # a parameter that a replicate lacks spoils only the objects that need it
        values = (forms @ samples.to_numpy()[:, estimable].T).T + own.shift
        return self._evaluated(own), pd.DataFrame(values, columns=own.objects)

    def _table_with_ridge(self, ridge: float) -> tuple[pd.DataFrame, list[str]]:
        """The parameters as a summary shows them, and what it should say of their errors."""
        if not self.estimates.has_errors:
            return self._table().iloc[:, :1], [
                "With so many coefficients, a ridge fit has point estimates only."
            ]
        posterior = "The standard errors are posterior ones, with the ridge as a normal prior."
        return self._table(), [posterior] * bool(ridge)
