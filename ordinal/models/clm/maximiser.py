"""Maximising an ordinal likelihood, wherever its rows lie."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, cast

import numpy as np

from ordinal._types import Floats
from ordinal.base.diagnosis import LEAST_INFORMATION, diagnose
from ordinal.base.diagnostics import Diagnostics, Trouble
from ordinal.base.estimates import Estimates
from ordinal.base.result import Result
from ordinal.base.starts import Start, starting_values
from ordinal.design.memory import check_memory
from ordinal.likelihood.block_sums import OrdinalLikelihood
from ordinal.likelihood.conditioning import Basis
from ordinal.likelihood.curvature import dense
from ordinal.likelihood.layout import Layout
from ordinal.likelihood.margins import margins
from ordinal.likelihood.pointwise import Pointwise
from ordinal.likelihood.rows import Rows, RowSource
from ordinal.messages import counted
from ordinal.models.clm.design import OrdinalDesign
from ordinal.models.clm.reweighted import can_reweigh, maxima
from ordinal.solvers.newton import ROUGH, Control, InfeasibleStart, Solution, newton
from ordinal.threads import in_order


@dataclass(frozen=True)
class Maximiser:
    may_separate: ClassVar[bool] = True

    design: OrdinalDesign
    layout: Layout
    source: RowSource
    control: Control

    @cached_property
    def counts(self) -> Floats:
        """The total weight of each level."""
        n_levels = len(self.layout.thresholds) + 1
        return self.source.reduce(lambda rows: rows.level_counts(n_levels))

    @cached_property
    def unit(self) -> float:
        return float(self.counts.sum() / len(self.source))

    @cached_property
    def names(self) -> list[str]:
        return self.design.parameter_names(self.layout)

    def solve(self, start: Start = None) -> Solution:
        layout = self.layout
        if layout.family.name == "acat":
            size = len(layout.thresholds) * (1 + len(layout.nominal))
            check_memory(
                8 * size**2, f"The acat family with {len(layout.thresholds) + 1:,} levels", "Merge levels."
            )
        if start is None:
            return self.from_scratch()
        default = layout.to_user(self._null_start())[0]
        return self.newton(layout.from_user(starting_values(start, self.names, layout.estimable, default)))

    def solve_near(self, related: Result) -> Solution:
        """From a related fit's estimates if they lead to a maximum, else from scratch."""
        try:
            solution = self.solve(related if related.converged else None)
        except InfeasibleStart:
            return self.from_scratch()
        return solution if solution.converged or not related.converged else self.from_scratch()

    def newton(self, start: Floats) -> Solution:
        return newton(OrdinalLikelihood(self.layout, self.source), start, self.control, self.unit)

    def reweighted(self, start: Floats, weights: Floats) -> list[Floats | None]:
        """The estimable parameters under each row of weights; None for a fit that is not plainly sound."""
        layout, rows = self.layout, cast(Rows, self.source)
        if not can_reweigh(layout):
            return [None] * len(weights)
        parts = np.array_split(weights, 2 if len(weights) > 1 and weights.size > 2**16 else 1)
        solve = partial(
            maxima, layout, rows, start, control=self.control, least_information=LEAST_INFORMATION
        )
        found = np.vstack(list(in_order(solve, parts, rows.n_jobs)))
        sound = [not (np.isnan(x[0]) or crossing_trouble(layout, x, rows)) for x in found]
        # Only scale terms make the user's parameters other than linear in the solver's.
        values = (
            [layout.to_user(x)[0] for x in found]
            if len(layout.scale)
            else found @ dense(layout.to_user(start)[1]).T
        )
        return [own if usable else None for own, usable in zip(values, sound, strict=True)]

    def _mean(self, vector: str) -> float:
        return self.source.reduce(lambda rows: getattr(rows, vector).sum()) / len(self.source)

    def _null_start(self) -> Floats:
        family, thresholds = self.layout.family, self.layout.thresholds
        x = np.zeros(len(self.layout))
        x[self.layout.blocks[-1]] = 1.0
        theta = self.layout.split(x).family.null_thresholds(
            self.counts[::-1] if family.reverse else self.counts
        )
        if self.design.scale.offsets:
            theta = theta * np.exp(self._mean("scale_offset"))
        if self.design.location.offsets and thresholds.shift is not None:
            theta = theta - family.slope_sign * self._mean("offset")
        alpha = thresholds.increasing(theta) if family.cumulative else thresholds.nearest(theta)
        x[self.layout.blocks[0]] = self.layout.without_nominal_effects(alpha)
        return x

    def from_scratch(self) -> Solution:
        link = self.layout.family.link
        if link.has_shape:
            return self._from_special_cases(link.kind.special_cases)
        start = self._null_start()
        if not link.kind.log_concave:
            # Its likelihood is not concave, and its null thresholds lie far out. Logit's fit is a safe start.
            logit = replace(self, layout=self.layout.with_link("logit"), control=ROUGH).from_scratch()
            return self.newton(logit.x)
        sample = self.source.thinned(max(len(self.source) // 32, 4096, 50 * len(start)))
        if sample is not self.source:
            pilot = replace(self, source=sample, control=ROUGH)
            if pilot.counts.all() and (rough := pilot.newton(start)).converged:
                try:
                    return self.newton(rough.x)
                except InfeasibleStart:  # nominal thresholds may cross outside the sample
                    pass
        return self.newton(start)

    def _from_special_cases(self, shapes: Mapping[str, float]) -> Solution:
        """Start from the best fixed link within the family, so the fit is never worse than any of them."""
        fits = {name: replace(self, layout=self.layout.with_link(name)).from_scratch() for name in shapes}
        best = max(fits, key=lambda name: fits[name].at.value)
        return self.newton(np.r_[fits[best].x, shapes[best]])

    def estimates(self, solution: Solution) -> Estimates:
        values, jacobian = self.layout.to_user(solution.x)
        return Estimates(
            self.names, self.layout.estimable, values, solution.x, jacobian, solution.at.information
        )

    def diagnose(self, solution: Solution, estimates: Estimates, further: Sequence[str] = ()) -> Diagnostics:
        """`further` names any parameters after the layout's."""
        layout, source = self.layout, self.source
        firth = (
            ""
            if further or layout.family.link.has_shape or estimates.objective != "likelihood"
            else 'method="firth" or '
        )
        diagnostics = diagnose(
            solution,
            estimates,
            [*self.design.parameter_terms(layout), *further],
            np.arange(len(estimates.names)) >= layout.thresholds.size,
            unit=self.unit,
            margins=(lambda: margins(layout, source))
            if self.may_separate and isinstance(source, Rows)
            else None,
            remedy=f"Drop or merge those terms' levels, or penalise the fit with {firth}clmnet.",
        )
        link, troubles = layout.family.link, diagnostics.troubles
        if link.kind.at_zero_bound and estimates.values[-1] < 1e-12:
            cause = (
                f"The {link.name.title()} parameter is at its bound of zero, where it has no standard error."
            )
            troubles.append(
                Trouble("boundary", cause, f"That is the {link.kind.at_zero_bound} link: use it instead.")
            )
        if not np.isfinite(estimates.values).all():
            troubles.append(
                Trouble(
                    "convergence",
                    "The estimates overflow on the scale of the data.",
                    "Centre the scale terms.",
                )
            )
        troubles += crossing_trouble(layout, solution.x, source)
        return diagnostics

    def null_loglik(self) -> float:
        layout, counts = self.layout, self.counts
        source, none = self.source, Basis.identity(0)
        if not self.design.location.offsets + self.design.scale.offsets:
            if layout.thresholds.matrix is None:
                return float(counts @ np.log(counts / counts.sum()))
            seen = np.flatnonzero(counts)
            source = Rows(seen.astype(np.int32), [], weights=counts[seen])
        null = replace(self, layout=Layout(layout.family, layout.thresholds, none, none, none), source=source)
        return null.from_scratch().at.value


def crossing_trouble(layout: Layout, x: Floats, source: RowSource) -> list[Trouble]:
    def count(rows: Rows) -> int:
        pieces = rows.pieces(len(layout.thresholds) + rows.width)
        return sum(layout.family.crossed(Pointwise(layout, x, piece).u).sum() for _, piece in pieces)

    if not (layout.family.cumulative and len(layout.nominal) and (crossed := source.reduce(count))):
        return []
    return [
        Trouble(
            "crossing",
            f"The nominal thresholds cross in {counted(crossed, 'row')}, which would give a negative probability; "
            "those rows predict NaN.",
            'Move a term out of nominal=, or use family="sratio" or "acat", which cannot cross.',
        )
    ]
