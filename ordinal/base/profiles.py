"""Profile likelihoods as tables."""

from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from ordinal.messages import ConvergenceWarning, listing, warn
from ordinal.parallel import with_bar
from ordinal.solvers.profile import Curve
from ordinal.threads import single_threaded_blas


@runtime_checkable
class ProfilesPenalty(Protocol):
    """A model whose penalty may be slight enough, like Firth's, for profiles that include it to be valid."""

    @property
    def profiles_penalty(self) -> bool: ...


@single_threaded_blas()
def profile_intervals(curves: dict[str, Curve], names: list[str], z: float, progress: bool) -> pd.DataFrame:
    limits = {
        name: [curve.parameter(curve.limit(side, z)) for side in (-1, 1)]
        for name, curve in with_bar(curves.items(), len(curves), "profiles", progress)
    }
    if failed := [name for name, ends in limits.items() if np.isnan(ends).any()]:
        warn(
            f"The profile of {listing(failed)} could not be followed to its limit, which is NaN.",
            ConvergenceWarning,
        )
    return pd.DataFrame(list(limits.values()), list(limits), ["lower", "upper"], dtype=float).reindex(names)


@single_threaded_blas()
def profile_table(curves: dict[str, Curve], z: float, points: int, progress: bool) -> pd.DataFrame:
    rows = [
        (
            name,
            curve.parameter(at.position),
            at.value,
            np.sign(at.position - curve.peak.position) * curve.root(at),
        )
        for name, curve in with_bar(curves.items(), len(curves), "profiles", progress)
        for at in curve.trace(z, points)
    ]
    return pd.DataFrame(rows, columns=["parameter", "value", "llf", "z"])
