"""Profile likelihoods: the maximum with one linear form of the parameters held fixed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from ordinal._types import Floats
from ordinal.likelihood.curvature import Dense, Evaluation
from ordinal.solvers.newton import Control, InfeasibleStart, Objective, ascent, newton

CONTROL = Control(tol=np.inf, step_tol=1e-5, max_iter=60)  # the value's error is the step's square
FARTHEST = 1e3  # on the standardised scale; a limit beyond it is infinite


@dataclass(frozen=True)
class WithinPlane:
    """An information matrix within the plane at right angles to the unit vector `normal`."""

    information: Any
    normal: Floats

    def diagonal(self) -> Floats:
        return self.information.diagonal()

    def solve(self, rhs: Floats, shift: float = 0.0) -> Floats | None:
        information = self.information
        if isinstance(information, Dense):
            # Stiffening the forbidden direction changes no step, but lets the matrix be definite.
            stiffness = 10 * np.abs(self.diagonal()).max()
            information = Dense(information.matrix + stiffness * np.outer(self.normal, self.normal))
        solved = information.solve(np.column_stack([rhs, self.normal]), shift)
        if solved is None:
            return None
        free, pushed = solved.T
        return free - pushed * (self.normal @ free) / (self.normal @ pushed)


class Point(NamedTuple):
    x: Floats
    position: float  # along the unit normal
    value: float
    slope: float
    tangent: Floats  # how the maximum moves with the position


@dataclass(frozen=True)
class Curve:
    """The profile of form @ x. With a `power`, the parameter is that power of a form that cannot be negative."""

    objective: Objective
    top: Floats
    at_top: Callable[[], Evaluation]
    form: Floats
    unit: float
    power: int | None = None

    def of_last(self, value: float, power: int) -> "Curve":
        """Of the solver's last parameter, in which the likelihood is even."""
        top = np.r_[self.top[:-1], value]
        form = (np.arange(len(top)) == len(top) - 1).astype(float)
        return replace(self, top=top, at_top=cache(lambda: self.objective(top)), form=form, power=power)

    @staticmethod
    def of_sum(parts: Sequence[tuple[float, "Curve"]]) -> "Curve":
        """Of a weighted sum of one fit's parameters."""
        return replace(parts[0][1], form=np.sum([weight * curve.form for weight, curve in parts], axis=0))

    @cached_property
    def _length(self) -> float:
        return float(np.hypot.reduce(self.form, initial=0.0))

    @cached_property
    def _normal(self) -> Floats:
        return self.form / self._length

    def _point(self, x: Floats, at: Evaluation, value: float) -> Point:
        normal = self._normal
        pushed = ascent(at.information, normal)[0]
        tangent = pushed / (normal @ pushed) if normal @ pushed > 0 else normal
        return Point(x, float(normal @ x), value, float(tangent @ at.gradient), tangent)

    @cached_property
    def peak(self) -> Point:
        return self._point(self.top, self.at_top(), self.at_top().value)

    @cached_property
    def error(self) -> float:
        """Wald's standard error of the position, kept moderate where the likelihood is flat."""
        variance = self._normal @ ascent(self.at_top().information, self._normal)[0]
        return float(np.sqrt(variance)) if 0 < variance < 4 else 2.0

    def parameter(self, position: float) -> float:
        return (position * self._length) ** (self.power or 1)

    def root(self, point: Point) -> float:
        return float(np.sqrt(2 * max(self.peak.value - point.value, 0)))

    def moved(self, known: Point, position: float) -> Point | None:
        """The maximum at `position`, or as far towards it as a feasible start is found."""
        normal, last = self._normal, [self.at_top()]

        def within_plane(x: Floats) -> Evaluation:
            last[:] = [at := self.objective(x)]
            return Evaluation(
                at.value, at.gradient - normal * (normal @ at.gradient), WithinPlane(at.information, normal)
            )

        for share in 0.5 ** np.arange(12):
            start = known.x + share * (position - known.position) * known.tangent
            try:
                solution = newton(within_plane, start, CONTROL, self.unit)
            except InfeasibleStart:
                continue
            if solution.status in ("converged", "flat"):
                return self._point(solution.x, last[0], float(solution.at.value))
        return None

    def limit(self, side: int, z: float) -> float:
        """The position where the signed root reaches side * z: Newton's method within a bracket. NaN if that fails."""
        inside = point = self.peak
        outside, target = None, inside.position + side * z * self.error
        for _ in range(100):
            target = target if self.power is None else max(target, 0.0)
            if (
                found := self.moved(point if point is inside or self.root(point) < 2 * z else inside, target)
            ) is None:
                break
            point, root = found, self.root(found)
            step = (z - root) * root / -point.slope if side * point.slope < 0 and root > 0 else side * np.inf
            if abs(root - z) < 1e-4 and abs(step) < 1e-2:
                return point.position + step
            if root > z:
                outside = point.position
            else:
                inside = point
                if self.power is not None and side < 0 and point.position < 1e-9:
                    return 0.0
                if abs(point.position - self.peak.position) > FARTHEST:
                    return side * np.inf
            longest = max(abs(point.position - self.peak.position), self.error)
            target = point.position + float(np.clip(step, -longest, longest))
            if outside is not None and not side * inside.position < side * target < side * outside:
                target = (inside.position + outside) / 2
        # Far along a ridge the arithmetic gives out before the likelihood falls.
        return (
            side * np.inf
            if outside is None and self.root(inside) < 1e-2 and inside is not self.peak
            else np.nan
        )

    def trace(self, z: float, points: int) -> list[Point]:
        """Points in order, evenly spaced on each side, out to the limits."""
        found = [self.peak]
        for side in (-1, 1):
            end, point = self.limit(side, z), self.peak
            end = end if np.isfinite(end) else point.position + side * z * self.error
            for position in np.linspace(point.position, end, points + 1)[1:]:
                if (following := self.moved(point, position)) is not None:
                    found.append(point := following)
        return sorted(found, key=lambda point: point.position)


def linear_curves(
    names: Sequence[str], forms: Mapping[str, Floats], objective: Objective, top: Floats, unit: float
) -> dict[str, Curve]:
    """For those named parameters that have a form in the solver's."""
    at_top = cache(lambda: objective(top))
    return {name: Curve(objective, top, at_top, forms[name], unit) for name in names if name in forms}
