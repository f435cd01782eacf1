"""Information criteria."""

from typing import Any

import numpy as np

from ordinal._types import Floats


def information_criteria(llf: Floats | float, n_params: Floats | float, nobs: float) -> dict[str, Any]:
    aic, spare = -2 * llf + 2 * n_params, nobs - n_params - 1
    correction = np.where(spare > 0, 2 * n_params * (n_params + 1) / np.where(spare > 0, spare, 1), np.inf)
    return {"aic": aic, "bic": -2 * llf + np.log(nobs) * n_params, "aicc": aic + correction}


CRITERIA = ("aic", "bic", "aicc")
