"""Plots. Each function takes `ax=` and returns the matplotlib Axes, or the first of several panels.

matplotlib loads on first use.
"""

from ordinal.plots.bars import levels
from ordinal.plots.calibrations import calibration
from ordinal.plots.checks import observed_expected, predictive_check, residuals
from ordinal.plots.curves import probabilities
from ordinal.plots.forests import coefficients
from ordinal.plots.groups import caterpillar, ranking
from ordinal.plots.histories import history
from ordinal.plots.likelihoods import profile, slices
from ordinal.plots.margins import effects, means
from ordinal.plots.paths import n_terms, path, term_sizes, validation
from ordinal.plots.planning import power
from ordinal.plots.thresholds import proportional_odds

__all__ = [
    "calibration",
    "caterpillar",
    "coefficients",
    "effects",
    "history",
    "levels",
    "means",
    "n_terms",
    "observed_expected",
    "path",
    "power",
    "predictive_check",
    "probabilities",
    "profile",
    "proportional_odds",
    "ranking",
    "residuals",
    "slices",
    "term_sizes",
    "validation",
]
