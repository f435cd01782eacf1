"""Fits of one model to several imputed tables, combined by Rubin's rules."""

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from ordinal.analysis.requirements import check_kind
from ordinal.base.codec import Encoder
from ordinal.base.diagnostics import Diagnostics
from ordinal.base.intervals import Estimated
from ordinal.base.model import whole_if_possible
from ordinal.base.quantities import Linearised, Quantities
from ordinal.base.result import Fitted, announced
from ordinal.base.rubin import Pooled, PooledQuantities, pooled
from ordinal.formula.syntax import sides
from ordinal.likelihood.curvature import Dense
from ordinal.messages import listing
from ordinal.models.clm.design import OrdinalDesign
from ordinal.models.clm.predictor import OrdinalPredictor
from ordinal.models.clm.result import OrdinalResult
from ordinal.models.clmm.result import WITHIN_GROUPS, MixedResult
from ordinal.storable import storable


@storable("pooled")
@dataclass(kw_only=True, repr=False, eq=False)
class PooledResult(OrdinalResult):
    """`members` are the fits that were pooled. Predictions, effects and means are pooled as the parameters are."""

    _members: list[OrdinalResult]

    @property
    def members(self) -> Sequence[Any]:
        return self._members

    @property
    def n_params(self) -> int:
        return self._members[0].n_params

    @property
    def _df_complete(self) -> float:
        return min(fit.df_resid if np.isinf(fit.df_design) else fit.df_design for fit in self._members)

    def derive(self, compute: Callable[[Any], Linearised]) -> Quantities:
        return PooledQuantities.of([fit.derive(compute) for fit in self._members], self._df_complete)

    def _combined(self, parts: list[Estimated]) -> Estimated:
        return pooled(parts, self._df_complete).estimated

    def predictor(self, random: str | None = None, otherwise: str = "conditional") -> OrdinalPredictor:
        raise TypeError("Pooled fits have a predictor each: see members.")

    @cached_property
    def _parameters(self) -> Pooled:
        return pooled(
            [Estimated(fit.params.to_numpy(), fit.bse.to_numpy()) for fit in self._members], self._df_complete
        )

    @property
    def _estimated(self) -> Estimated:
        return self._parameters.estimated

    @property
    def df_pooled(self) -> pd.Series:
        """Each parameter's degrees of freedom, after Barnard and Rubin (1999)."""
        return pd.Series(self._estimated.df, self._index).where(self.estimates.estimable)

    @property
    def fmi(self) -> pd.Series:
        """Each parameter's fraction of missing information."""
        return pd.Series(self._parameters.fmi, self._index).where(self.estimates.estimable)

    @property
    def random_sd(self) -> pd.Series:
        """Of mixed models: the mean over the imputations."""
        if not isinstance(self._members[0], MixedResult):
            raise AttributeError("Only mixed models have random_sd.")
        return pd.concat([fit.random_sd for fit in self.members], axis=1).mean(axis=1).rename("sd")

    def _odds_notes(self) -> list[str]:
        return [WITHIN_GROUPS] * isinstance(self._members[0], MixedResult) + super()._odds_notes()

    def _before_saving(self) -> None:
        for fit in self._members:
            _ = fit.llnull

    def _header(self, **leading: str) -> dict[str, str]:
        return {**leading, "nobs": f"{self.nobs:.10g}", "imputations": str(len(self._members))}

    def _coefficient_tables(self) -> dict[str, pd.DataFrame]:
        tables = {title: table for title, table in super()._coefficient_tables().items() if len(table)}
        for table in tables.values():
            table.insert(2, "df", self.df_pooled)
            table.insert(3, "fmi", self.fmi)
        if isinstance(self._members[0], MixedResult):
            return {"Random effects, averaged": self.random_sd.to_frame("Std. Dev."), **tables}
        return tables

    @property
    def _title(self) -> str:
        return f"{self._members[0].summary().title}, pooled by Rubin's rules"


def pool(fits: Iterable[OrdinalResult]) -> PooledResult:
    """Combine the fits of one `clm` or `clmm` to several imputed tables, by Rubin's rules.

    Returns
    -------
    PooledResult
        With `params`, `bse`, `df_pooled`, `fmi`, `odds_ratios`, `wald_test` and predictions. `anova`,
        `marginal_effects`, `marginal_means` and the plots take it.

    Examples
    --------
    >>> wine, rng = load_wine(), np.random.default_rng(0)
    >>> tables = [wine.assign(x=np.r_[rng.normal(size=9), np.zeros(63)]) for _ in range(5)]
    >>> bool(pool(clm("rating ~ temp + x", table) for table in tables).fmi["x"] > 0.2)
    True
    """
    if isinstance(fits, Fitted) or not isinstance(fits, Iterable):
        raise TypeError("pool takes a list of fits, one for each imputed table.")
    members = list(fits.values() if isinstance(fits, Mapping) else fits)
    if len(members) < 2:
        raise ValueError(f"pool needs fits to at least two imputed tables, not {len(members)}.")
    for fit in members:
        check_kind(fit, "pool", OrdinalResult)
        if len(fit.members) > 1 or not fit.estimates.has_errors:
            raise TypeError("pool takes fits of clm or clmm, not penalised or pooled ones.")
    first = members[0]
    for number, fit in enumerate(members[1:], 2):
        _refuse_differences(_description(first), _description(fit), number)
    values, m = np.array([fit.estimates.values for fit in members]), len(members)
    total = np.mean([fit.estimates.covariance for fit in members], axis=0) + (1 + 1 / m) * np.atleast_2d(
        np.cov(values.T)
    )
    mean, identity, predictor = values.mean(axis=0), np.eye(len(total)), first.predictor()
    estimates = replace(
        first.estimates, values=mean, x=mean, jacobian=identity, information=Dense(identity), meat=total
    )
    result = PooledResult(
        formula=first.formula,
        nobs=whole_if_possible(np.mean([fit.nobs for fit in members])),
        llf=np.nan,
        levels=first.levels,
        estimates=replace(estimates, cov_type="pooled", objective="pooled"),
        diagnostics=_diagnostics(members, identical=not np.ptp(values, axis=0).any()),
        _design=cast(OrdinalDesign, predictor.design),
        _layout=predictor.layout,
        _members=members,
    )
    return announced(result)


def _description(fit: OrdinalResult) -> dict[str, Any]:
    """All that gives the parameters their meaning, as plain values."""
    predictor, encode = fit.predictor(), Encoder()
    layout = predictor.layout
    description = {
        "model": fit.summary().title,
        "response": sides(fit.formula)[0],
        "levels of the response": fit.levels,
        "link": layout.family.link.name,
        "direction": {"reverse": layout.family.reverse, "sign": layout.family.sign},
        "random effects": list(fit.random_sd.index) if isinstance(fit, MixedResult) else [],
        "groups": {group: levels for group, (_, levels) in predictor.groups.items()},
        "kind of standard errors": fit.cov_type,
        "variables": sorted(predictor.variables),
    }
    for variable in predictor.variables.values():
        description[f"levels of {variable.name}"] = variable.levels
        if variable.expression is not None:
            learned = [variable.expression.states, variable.expression.captured, variable.contrast]
            description[f"{_LEARNED} {variable.name}"] = encode(learned)
    structures = [
        None if own.matrix is None else own.matrix.tolist()
        for own in (layout.thresholds, *layout.constraints)
    ]
    return description | {
        "parameters": fit.estimates.names,
        "aliased parameters": fit.aliased,
        "threshold structures": structures,
    }


_LEARNED = "knots, centres or constants of"


def _refuse_differences(first: dict[str, Any], other: dict[str, Any], number: int) -> None:
    for what, own in first.items():
        if own == (theirs := other[what]):
            continue
        detail = f": {textwrap.shorten(str(own), 200)} against {textwrap.shorten(str(theirs), 200)}."
        if what.startswith(_LEARNED):
            detail = (
                ". Give them in the formula, as in scale(x, 50, 10), poly(x, 2, raw=True) or "
                "ns(x, knots=, Boundary.knots=)."
            )
        raise ValueError(f"Fits 1 and {number} cannot be pooled, as they differ in the {what}{detail}")


def _diagnostics(members: list[OrdinalResult], identical: bool) -> Diagnostics:
    own = [fit.diagnostics for fit in members]
    troubled = [number for number, diagnostics in enumerate(own, 1) if diagnostics.troubles]
    kinds = {trouble.kind: trouble for diagnostics in own[::-1] for trouble in diagnostics.troubles}
    cautions = list(dict.fromkeys(caution for diagnostics in own for caution in diagnostics.cautions))
    if identical:
        cautions.append(
            "The fits are identical, so no uncertainty is added. Were the same values imputed each time?"
        )
    if len(sizes := {fit.nobs for fit in members}) > 1:
        cautions += [
            f"The fits have from {min(sizes):g} to {max(sizes):g} rows. Were all missing values imputed?"
        ] * all(fit.model is None or fit.model.call.options.get("subset") is None for fit in members)
    holders: dict[str, list[int]] = {}
    for number, diagnostics in enumerate(own, 1):
        for note in diagnostics.notes:
            holders.setdefault(note, []).append(number)
    return Diagnostics(
        all(diagnostics.converged for diagnostics in own),
        troubles=[
            replace(trouble, cause=f"Among the fits {listing(troubled)}: {trouble.cause}")
            for trouble in kinds.values()
        ],
        cautions=cautions,
        notes=[
            note if len(fits) == len(own) else f"In fit {listing(fits)}: {note}"
            for note, fits in holders.items()
        ],
    )
