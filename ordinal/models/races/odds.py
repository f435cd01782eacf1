"""From win probabilities to the predictor that gives them."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ordinal.messages import listing


def log_odds(probabilities: Any, group: Collection[Any] | None = None) -> pd.Series:
    """The predictor, centred in each race, whose softmax is proportional to the win probabilities.

    Use it as an offset for the market's opinion. Pool sizes or inverse decimal odds will do, as they need
    not sum to one. `group` has each runner's race; by default there is one race.

    Examples
    --------
    >>> log_odds([0.5, 0.25, 0.25]).round(3).tolist()
    [0.462, -0.231, -0.231]
    """
    values = pd.Series(probabilities, dtype=float)
    if (bad := (values <= 0) | np.isinf(values)).any():
        raise ValueError(f"Win probabilities must be positive and finite, not {listing(values[bad], 4)}.")
    if group is not None and len(group) != len(values):
        raise ValueError(f"group must hold a race for each of the {len(values):,} runners.")
    aligned = isinstance(group, pd.Series) and isinstance(probabilities, pd.Series)
    races = group if aligned else np.zeros(len(values)) if group is None else np.asarray(group)
    logs = np.log(values)
    return logs - logs.groupby(races, observed=True).transform("mean")
