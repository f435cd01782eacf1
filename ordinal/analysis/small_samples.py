"""Rules for when a test has too few cases for its chi-square distribution.

They look at the design and the levels' totals, never at the test's result. `benchmarks.rejections` measures them.
"""

import numpy as np
from scipy import special

from ordinal._types import Floats
from ordinal.analysis.requirements import ordinal_model_of
from ordinal.base.model import Model
from ordinal.base.result import Result
from ordinal.models.clm.model import OrdinalModel
from ordinal.models.clm.result import OrdinalResult

CASES_PER_COEFFICIENT = 10
CASES_PER_LEVEL = 5
CASES_FOR_SCALE = 20
HIGHEST_SIZE = 0.09  # of a test at the 5% level


def _case_weights(model: OrdinalModel) -> Floats:
    """Sampling weights have no unit, so they are scaled to add up to Kish's effective size."""
    weights = model.weights
    return weights * weights.sum() / (weights @ weights) if model.covariance.sampling else weights


def _bearing_cases(model: OrdinalModel, columns: Floats) -> float:
    """How many cases bear on these independent columns' effects: 1 / the leverage-weighted mean leverage.

    That is near the size of a rare group, n / (p + 2) for p normal columns, and less for skewed ones.
    """
    weights = _case_weights(model)
    centred = (columns - np.average(columns, axis=0, weights=weights)) * np.sqrt(weights)[:, None]
    leverage = (np.linalg.qr(centred)[0] ** 2).sum(axis=1)
    # Rounded, as a balanced design can meet a rule exactly.
    return round(float(leverage.sum() / (leverage**2 / weights).sum()), 6)


def _shares(model: OrdinalModel) -> Floats:
    return np.bincount(model.response, model.weights) / model.weights.sum()


def cases_in_rarest_level(model: OrdinalModel, columns: Floats) -> float:
    """The rarest level's share of the cases that bear on these columns."""
    return round(_bearing_cases(model, columns) * float(_shares(model).min()), 6)


def likelihood_ratio_note(small: Result, large: Result) -> str:
    """Why the cases are too few to test one ordinal regression against another; empty if they are enough."""
    if not (isinstance(small, OrdinalResult) and isinstance(large, OrdinalResult)):
        return ""
    model, layout = ordinal_model_of(large, "A likelihood ratio test"), large.predictor().layout
    # Whitehead's effective size: what the cases are worth after the ties in the response.
    cases = model.nobs * (1 - (_shares(model) ** 3).sum())
    # Thresholds cost a test next to nothing.
    if cases < CASES_PER_COEFFICIENT * (large.n_params - layout.thresholds.size):
        return (
            f"With under {CASES_PER_COEFFICIENT} effective cases for each coefficient, p may be too small. "
            "Use fewer terms, or merge levels."
        )
    if len(layout.scale) > len(small.predictor().layout.scale):
        columns = model.scale.matrix(model.frame)[:, layout.scale.kept]
        if _bearing_cases(model, columns) < CASES_FOR_SCALE:
            return (
                f"Under {CASES_FOR_SCALE} effective cases bear on the scale, so p may be too small. "
                "Merge small groups, or transform a skewed predictor."
            )
    return ""


def too_few_clusters(model: Model, df: int) -> bool:
    """Whether a clustered Wald test would reject too often even if it followed Hotelling's distribution."""
    if model.units is None or not df:
        return False
    if (clusters := len(np.unique(model.units))) <= df:
        return True
    critical = special.chdtri(df, 0.05) * (clusters - df) / (df * (clusters - 1))
    return bool(special.fdtrc(df, clusters - df, critical) > HIGHEST_SIZE)
