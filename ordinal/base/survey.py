"""A survey's design: strata and primary sampling units (PSUs), or replicate weights."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from ordinal._types import Array, Floats, Ints, PerRow
from ordinal.design.frame import Frame, refuse_infinite
from ordinal.design.reader import TableReader
from ordinal.design.tables import Table
from ordinal.formula.columns import Column, as_numbers, missing_rows, read_column
from ordinal.formula.factors import Factor, warn_of_lookalikes
from ordinal.messages import check_choice, counted, listing


@dataclass(frozen=True, eq=False)
class Survey:
    """How a survey's rows were drawn, for ``clm(..., survey=)``. Each column is a name or an array.

    Pass the whole table, and select a domain with ``subset=``: PSUs without fitted rows still count in the variance.

    Parameters
    ----------
    weights : optional
        The sampling weights. By default they are equal, or with `fpc` the inverse sampling fractions.
    strata, psu : optional
        PSUs are nested in strata, so their labels may repeat between strata. Without `psu`, each row is one.
    fpc : optional
        The stratum's number of PSUs in the population or, if at most 1, the fraction sampled.
    replicates : list of column names, or table, optional
        Complete replicate weights, in place of strata and PSUs.
    scale : float, or one for each replicate
        The variance is the sum of `scale` times the squared departures of the replicates' estimates, as the
        survey's publisher states it.
    df : float, optional
        By default PSUs less strata, among those with fitted rows; or replicates less one.
    lonely : {"error", "certainty", "adjust"}
        A stratum with one PSU is an error, adds nothing to the variance, or adds its own square.

    Examples
    --------
    >>> design = Survey(weights="pw", strata="stype", fpc="fpc")
    >>> clm("band ~ meals", load_schools(), survey=design).df_design
    197
    """

    weights: PerRow | None = None
    strata: PerRow | None = None
    psu: PerRow | None = None
    fpc: PerRow | None = None
    replicates: Any = None
    scale: ArrayLike | None = None
    df: float | None = None
    lonely: str = "error"

    def __post_init__(self) -> None:
        check_choice("lonely", self.lonely, ("error", "certainty", "adjust"))
        if self.df is not None and not (isinstance(self.df, Real) and self.df >= 1):
            raise ValueError(f"df must be a number of at least 1, not {self.df!r}.")
        if (self.replicates is None) != (self.scale is None):
            raise ValueError(
                "replicates= and scale= go together. The survey's publisher states the scale: for R replicates it is "
                "often (R - 1)/R for a jackknife, 1/R for BRR or a bootstrap, and 4/R for successive differences."
            )
        if self.replicates is not None and any(
            given is not None for given in (self.strata, self.psu, self.fpc)
        ):
            raise ValueError("Replicate weights already reflect strata, psu and fpc. Give one or the other.")
        for name in ("psu", "fpc"):
            given = getattr(self, name)
            if (
                isinstance(given, list | tuple)
                and 0 < len(given) < 4
                and all(isinstance(own, str) for own in given)
            ):
                raise ValueError(
                    f"{name} takes one column, not {listing(given)}. Only the first stage of sampling is used; "
                    "leave out fpc, and the errors allow for the later stages too."
                )
        if self.replicates is not None and self.weights is None:
            raise ValueError("replicates= needs weights=, those of the full sample.")


def design_columns(survey: Survey) -> list[Any]:
    return [survey.weights, survey.strata, survey.psu, survey.fpc, survey.replicates]


def _complete(what: str, column: Column) -> None:
    if (missing := missing_rows(column)) is not None:
        raise ValueError(
            f"The survey's {what} is missing in {counted(missing.sum(), 'row')}. Every sampled row needs one, also "
            "outside the subset. Fill them in, or remove those rows if they are no part of the sample."
        )


def _numbers(table: Table, what: str, given: Any) -> Floats:
    one_for_all = isinstance(given, Real)
    values = (
        np.full(len(table), given, dtype=float)
        if one_for_all
        else as_numbers(what, read_column(what, table.values(what, given)))
    )
    _complete(what, values)
    refuse_infinite(what, values, table.data.index)
    return values


def _labels(table: Table, what: str, given: Any) -> Factor:
    _complete(what, factor := table.labels(what, given))
    warn_of_lookalikes(what, factor.levels)
    return factor.without_unused()


@dataclass(frozen=True)
class Stratified:
    """Of the whole sample. The frame's "unit" is each row's PSU."""

    stratum: Ints  # of each PSU
    fractions: Floats  # sampled, of each stratum's PSUs
    own_square: bool  # whether a lonely PSU adds it

    @classmethod
    def read(cls, survey: Survey, table: Table) -> tuple["Stratified", Ints]:
        """Also each row's PSU."""
        strata = Factor(np.zeros(len(table), dtype=np.int32), ["the sample"], "text")
        strata = strata if survey.strata is None else _labels(table, "stratum", survey.strata)
        psu, stratum = np.arange(len(table)), strata.codes
        if survey.psu is not None:
            units = _labels(table, "PSU", survey.psu)
            psu, pairs = pd.factorize(
                strata.codes.astype(np.int64) * len(units.levels) + units.codes, sort=True
            )
            stratum = pairs // len(units.levels)
        sizes = np.bincount(stratum)
        fractions = (
            np.zeros(len(sizes))
            if survey.fpc is None
            else _fractions(_numbers(table, "fpc", survey.fpc), strata, sizes)
        )
        if survey.lonely == "error" and (lonely := np.flatnonzero((sizes == 1) & (fractions < 1))).size:
            raise ValueError(
                f"The stratum {listing(strata.levels[k] for k in lonely)} has only one PSU, so its variance cannot be "
                'estimated. Merge it with another, or pass lonely="adjust" (cautious) or "certainty" (if it was '
                "certain to be drawn). For a domain, pass the whole table with subset=."
            )
        return cls(stratum, fractions, survey.lonely == "adjust"), psu

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.stratum)

    def df(self, units: Ints | None) -> int:
        fitted = np.bincount(np.asarray(units), minlength=len(self.stratum)) > 0
        return int(fitted.sum()) - len(np.unique(self.stratum[fitted]))

    def meat(self, totals: Floats) -> Floats:
        """From every PSU's total of the weighted scores."""
        n, sizes = len(self.stratum), self.sizes
        members = sparse.csr_array((np.ones(n), (self.stratum, np.arange(n))))
        means = members @ totals * np.where(sizes > 1, 1 / sizes, 0)[:, None]
        factors = (1 - self.fractions) * np.where(
            sizes > 1, sizes / np.maximum(sizes - 1, 1), self.own_square
        )
        departures = (totals - means[self.stratum]) * np.sqrt(factors)[self.stratum, None]
        return departures.T @ departures

    def resample(self, rng: np.random.Generator) -> Floats:
        """Each PSU's factor in Rao and Wu's bootstrap, which draws n - 1 of a stratum's n, and so has its variance."""
        sizes, order = self.sizes, np.argsort(self.stratum, kind="stable")
        drawn_in = np.repeat(np.arange(len(sizes)), sizes - 1)
        draws = order[(np.cumsum(sizes) - sizes)[drawn_in] + rng.integers(sizes[drawn_in])]
        times = np.bincount(draws, minlength=len(order)) * (sizes / np.maximum(sizes - 1, 1))[self.stratum]
        spread = (np.sqrt(1 - self.fractions) * (sizes > 1))[self.stratum]
        return 1 - spread + spread * times

    def __str__(self) -> str:
        strata = f" in {len(self.sizes):,} strata" * (len(self.sizes) > 1)
        lonely = int(((self.sizes == 1) & (self.fractions < 1)).sum())
        treated = "add their own squares" if self.own_square else "add no variance"
        return (
            f"{len(self.stratum):,} PSUs{strata}"
            + ", with a finite population correction" * bool(self.fractions.any())
            + f"; lonely PSUs ({lonely}) {treated}" * bool(lonely)
            + "; linearised errors"
        )


def _fractions(fpc: Floats, strata: Factor, sizes: Ints) -> Floats:
    own = np.empty(len(sizes))
    own[strata.codes] = fpc
    faults = {
        "varies within": np.bincount(strata.codes, ~np.isclose(own[strata.codes], fpc, rtol=1e-9)) > 0,
        "is negative, or less than the number of PSUs sampled, in": (own < 0) | ((own > 1) & (own < sizes)),
    }
    for fault, wrong in faults.items():
        if wrong.any():
            raise ValueError(
                f"fpc {fault} the stratum {listing(strata.levels[k] for k in np.flatnonzero(wrong))}. It is the "
                "stratum's number of PSUs in the population, or the fraction of them that was sampled."
            )
    return np.where(own > 1, sizes / np.maximum(own, 1), own)


@dataclass(frozen=True)
class Replicated:
    """The weights stay in the user's table, and are read one replicate at a time."""

    table: pd.DataFrame
    columns: dict[str, int]  # each replicate's name and position
    scales: Floats

    @classmethod
    def read(cls, survey: Survey, table: Table) -> "Replicated":
        given = survey.replicates
        if np.ndim(given) == 2:
            data = own = pd.DataFrame(given, copy=False)
            columns = {str(name): k for k, name in enumerate(own.columns)}
            if (
                isinstance(given, pd.DataFrame)
                and not own.index.equals(table.data.index)
                or len(own) != len(table)
            ):
                raise ValueError("The table of replicates must have the rows of data, in the same order.")
        elif np.ndim(given) == 1:
            data, columns = table.data, {str(name): table.position(str(name)) for name in given}
        else:
            raise TypeError(
                "replicates is a list of column names, or a table with a column for each replicate."
            )
        scales = np.asarray(survey.scale, dtype=float)
        if len(columns) < max(np.shape(given)[-1], 2):
            raise ValueError("replicates needs at least two columns, each named once.")
        if (
            scales.shape not in ((), (len(columns),))
            or not (np.isfinite(scales) & (scales >= 0)).all()
            or not scales.any()
        ):
            raise ValueError(
                f"scale must be a positive number, or one for each of the {len(columns)} replicates."
            )
        return cls(data, columns, np.broadcast_to(scales, len(columns)))

    def df(self, units: Ints | None) -> int:
        return len(self.columns) - 1

    def weights(self, frame: Frame) -> Iterator[Floats]:
        """Of the frame's rows, each with a mean of one."""
        for key, position in self.columns.items():
            weights = as_numbers(key, read_column(key, self.table.iloc[:, position]))
            _complete(f"replicate weight {key!r}", weights)
            weights = weights if frame.rows is None else weights[frame.rows]
            if not 0 < (mean := weights.mean()) < np.inf:
                raise ValueError(
                    f"The replicate {key!r} gives the fitted rows no weight, so the variance is unknown."
                )
            yield weights / mean

    def __str__(self) -> str:
        return f"{len(self.columns):,} replicate weights"


def read_survey(
    survey: Survey, reader: TableReader
) -> tuple[Stratified | Replicated, dict[str, Array | None]]:
    """The design, and the extras of its frame."""
    table = reader.table
    weights = None if survey.weights is None else _numbers(table, "weight", survey.weights)
    if survey.replicates is not None:
        return Replicated.read(survey, table), {"weights": reader.weights(weights, "sampling")}
    design, psu = Stratified.read(survey, table)
    if weights is None:
        weights = np.ones(len(table))
        if design.fractions.all():
            weights = 1 / design.fractions[design.stratum[psu]]
            reader.remarks.append("No weights were given, so they are the inverse sampling fractions of fpc.")
    return design, {"weights": reader.weights(weights, "sampling"), "unit": psu}
