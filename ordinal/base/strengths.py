"""A number for each object, with their covariance."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ordinal._types import Bools, Floats, Ints
from ordinal.base.intervals import Estimated
from ordinal.formula.factors import positions
from ordinal.messages import chosen_names, listing, warn


@dataclass(frozen=True)
class Strengths:
    """`values` are NaN where the data do not determine them. `notes` are printed beneath every table.

    `covariance` is objects x objects, or None for a fit with point estimates only.
    """

    objects: pd.Index
    values: Floats
    covariance: Floats | None
    df: float = np.inf
    notes: Sequence[str] = ()
    yet_to_come: Sequence[Any] = ()  # objects of the fit that have no strength at this time
    why_no_errors: str = "This fit is penalised: it has point estimates only. Use bootstrap for intervals."

    @property
    def errors(self) -> Floats:
        if self.covariance is None:
            return np.full(len(self.values), np.nan)
        return np.where(np.isnan(self.values), np.nan, np.sqrt(np.maximum(self.covariance.diagonal(), 0)))

    def check_errors(self) -> Floats:
        if self.covariance is None:
            raise ValueError(self.why_no_errors)
        return self.covariance

    def take(self, rows: Ints) -> "Strengths":
        covariance = None if self.covariance is None else self.covariance[np.ix_(rows, rows)]
        return replace(self, objects=self.objects[rows], values=self.values[rows], covariance=covariance)

    def differences(self, first: Ints, second: Ints) -> Estimated:
        covariance = self.check_errors()
        variances = covariance[first, first] + covariance[second, second] - 2 * covariance[first, second]
        values = self.values[first] - self.values[second]
        errors = np.where(np.isnan(values), np.nan, np.sqrt(np.maximum(variances, 0)))
        return Estimated(values, errors, self.df)

    def places(self, objects: Any) -> Ints:
        """Of one object or several; None means all."""
        labels = [str(label) for label in self.objects]
        wanted = labels if objects is None else [str(label) for label in np.atleast_1d(objects)]
        if early := [label for label in self.yet_to_come if str(label) in wanted]:
            raise ValueError(
                f"{listing(early)} had not yet been compared at that time. Give a later one in at=."
            )
        places = positions(wanted, labels)
        chosen_names([wanted[k] for k in np.flatnonzero(places < 0)], labels, "object")
        return places

    @property
    def footnotes(self) -> list[str]:
        unknown = self.objects[np.isnan(self.values)]
        note = f"NaN for {listing(unknown)}: the data do not determine how they compare with the others here."
        return [*self.notes, *[note] * bool(len(unknown))]


class StrengthForms(NamedTuple):
    """The strengths are forms @ parameters + shift. The shift is NaN for those that the data do not determine."""

    objects: pd.Index
    forms: sparse.csr_array
    shift: Floats
    notes: Sequence[str] = ()


def incomparable(drifts: Floats) -> Bools:
    """The objects that part from the bulk of the others along some direction which the data cannot see.

    `drifts` is objects x directions, in units that make anything under 1 a rounding error.
    """
    typical = drifts[(np.abs(drifts - np.median(drifts, axis=0)) > 1).sum(axis=1).argmin()]
    apart = (np.abs(drifts - typical) > 1).any(axis=1)
    return apart | ((~apart).sum() < 2)


def checked_circumstances(at: Mapping[str, Any] | None, known: Iterable[str]) -> dict[str, Any]:
    at = {} if at is None else dict(at)
    chosen_names(at, dict.fromkeys(known), "covariate that the ranking depends on, called")
    if several := [name for name, value in at.items() if np.ndim(value) or pd.isna(value)]:
        raise ValueError(f"at= takes one value for {listing(several)}.")
    return at


def circumstance_notes(at: Mapping[str, Any], at_zero: list[str], doubtful: list[str]) -> list[str]:
    """Warns of the `doubtful` covariates, which are left at a zero that is outside the data."""
    if doubtful:
        warn(
            f"The objects are compared with {listing(dict.fromkeys(doubtful))} at zero, which is outside the "
            f"data, and where their order may be another. Give a value, as in at={{{doubtful[0]!r}: ...}}."
        )
    given = f"At {', '.join(f'{name} = {value}' for name, value in at.items())}."
    unset = f"With the columns of {', '.join(dict.fromkeys(at_zero))} at zero; at= sets them."
    return [given] * bool(at) + [unset] * bool(at_zero)
