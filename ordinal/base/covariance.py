"""Sandwich covariances: the options that ask for one, and its middle."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from scipy import sparse

from ordinal._types import Floats, Ints, Matrix
from ordinal.base.estimates import Estimates
from ordinal.base.survey import Replicated, Stratified
from ordinal.design.frame import Frame
from ordinal.likelihood.curvature import dense
from ordinal.messages import check_choice, listing

FEW_CLUSTERS = 20
COLLAPSED = 0.4


def _squares(totals: Matrix) -> Floats:
    """T'T. Unless T is nearly empty, dense blocks of its rows are much faster than a sparse product."""
    n, size = totals.shape
    if isinstance(totals, np.ndarray) or totals.nnz < n * size / 20:
        return dense(totals.T @ totals)
    rows = sparse.csr_array(totals)
    blocks = (rows[start : start + 4096].toarray() for start in range(0, n, 4096))
    return reduce(add, (block.T @ block for block in blocks))


@dataclass(frozen=True)
class Covariance:
    kind: str = "nonrobust"
    sampling: bool = False
    design: Stratified | Replicated | None = None
    df: float = np.inf

    @classmethod
    def of(cls, cov_type: str | None, groups: Any, weight_type: str | None) -> "Covariance":
        check_choice("weight_type", weight_type or "frequency", ("frequency", "sampling"))
        sampling = weight_type == "sampling"
        if cov_type is None:
            cov_type = "cluster" if groups is not None else "HC0" if sampling else "nonrobust"
        check_choice("cov_type", cov_type, ("nonrobust", "HC0", "cluster"))
        if (cov_type == "cluster") != (groups is not None):
            raise ValueError('cov_type="cluster" and groups= go together: groups names the clusters.')
        if sampling and cov_type == "nonrobust":
            raise ValueError('Sampling weights need cov_type="HC0" or "cluster".')
        return cls(cov_type, sampling)

    @classmethod
    def of_survey(cls, design: Stratified | Replicated, frame: Frame, df: float | None) -> "Covariance":
        if (df := df or design.df(frame.extras.get("unit"))) < 1:
            raise ValueError(
                "No stratum has two PSUs with fitted rows, so the design leaves no degrees of freedom. "
                "Widen the subset, or pass df=."
            )
        return cls("survey", True, design, df)

    @property
    def robust(self) -> bool:
        return self.kind != "nonrobust"

    def row_counts(self, weights: Floats, n: int = 0) -> Floats:
        """How often each row's squared score counts. A frequency weight repeats a row; a sampling one magnifies it."""
        n = n or len(weights)
        return weights**2 * n / max(n - 1, 1) if self.sampling else weights

    def meat(
        self, pieces: Iterable[tuple[slice, Matrix]], weights: Floats, clusters: Ints | None, n: int = 0
    ) -> Floats:
        """From slices of the rows, each with its rows x parameters of unweighted scores.

        `n` counts all the rows, if these are only some.
        """
        if self.kind != "cluster" or clusters is None:
            counts = self.row_counts(weights, n)
            return dense(reduce(add, (scores.T @ (scores * counts[rows, None]) for rows, scores in pieces)))
        labels, codes = np.unique(clusters, return_inverse=True)
        if len(labels) < 2:
            raise ValueError("Clustered standard errors need at least two groups, but groups has one.")
        members = sparse.csc_array(
            (weights, codes, np.arange(len(codes) + 1)), shape=(len(labels), len(codes))
        )
        totals = reduce(add, (members[:, rows].tocsr() @ scores for rows, scores in pieces))
        return _squares(totals) * len(labels) / (len(labels) - 1)

    def applied(self, estimates: Estimates, meat: Callable[[], Floats]) -> Estimates:
        if not self.robust:
            return estimates
        objective = "pseudo-likelihood" if self.sampling else estimates.objective
        return replace(estimates, meat=meat(), cov_type=self.kind, objective=objective, df=self.df)

    def notes(self, clusters: Ints | None) -> list[str]:
        if self.design is not None:
            return [f"Survey design: {self.design}. Tests use t on {self.df:g} degrees of freedom."]
        notes = ["Sampling weights: logLik is a pseudo-likelihood, so there is no AIC."] * self.sampling
        if self.kind == "cluster" and clusters is not None:
            return [*notes, f"Standard errors are clustered, on {len(np.unique(clusters)):,} groups."]
        return notes + ["Standard errors are robust (HC0)."] * self.robust

    def cautions(self, clusters: Ints | None) -> list[str]:
        if (
            not self.robust
            or self.design
            or clusters is None
            or (count := len(np.unique(clusters))) >= FEW_CLUSTERS
        ):
            return []
        return [
            f"The standard errors rest on only {count} clusters. With fewer than {FEW_CLUSTERS} they tend to be too "
            "small, and z tests reject too often. Model the clusters, as a factor or a random effect; or for "
            "t tests in clm, pass survey=Survey(psu=...) in place of groups=."
        ]


def collapsed_errors(estimates: Estimates, errors: Floats, unit: float, source: str) -> list[str]:
    """A caution for the parameters whose errors, taken from the data's scatter, are far below the model's own.

    One row or cluster that decides a parameter has no scatter about it. `unit` is the size of a sampling weight.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = errors / (replace(estimates, meat=None).errors * np.sqrt(unit))
    low = np.argsort(ratios)[: (ratios < COLLAPSED).sum()]
    if not len(low):
        return []
    names = estimates.estimable_names
    return [
        f"The {source} standard errors of {listing([names[k] for k in low], 5)} are under {COLLAPSED:.0%} of the "
        "model's own. Where few rows or clusters decide a parameter, or all point one way, they are far too small, "
        "and so are intervals for ranks. Use the model's own errors there, or leave out or merge what is so rare."
    ]
