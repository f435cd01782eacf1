"""Starting values that the user, or a related fit, supplies."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ordinal._types import Bools, Floats
from ordinal.base.result import Fitted, Result
from ordinal.messages import listing, suggestion

Start = Fitted | Mapping[str, float] | ArrayLike | None


def starting_values(start: Start, names: Sequence[str], estimable: Bools, default: Floats) -> Floats:
    """The estimable parameters on the user's scale, from `default` where `start` is silent."""
    values = np.full(len(names), np.nan)
    if isinstance(start, Result):
        known = dict(zip(start.estimates.estimable_names, start.estimates.values, strict=True))
        values[:] = [known.get(name, np.nan) for name in names]
    elif isinstance(start, Mapping) or (
        isinstance(start, pd.Series) and start.index.inferred_type == "string"
    ):
        for name in start.keys():  # noqa: SIM118 (a Series iterates over its values)
            if name not in names:
                raise ValueError(f"start names {name!r}, which is no parameter. {suggestion(name, names)}")
        values[:] = [start.get(name, np.nan) for name in names]
    else:
        given = np.asarray(start, dtype=float)
        if given.shape not in ((len(names),), default.shape):
            raise ValueError(
                f"start has {given.size} values, but the parameters are {len(names)}: {listing(names)}."
            )
        values[estimable if len(given) < len(names) else slice(None)] = given
    if np.isinf(values).any():
        raise ValueError("start must be finite.")
    return np.where(np.isnan(values[estimable]), default, values[estimable])
