"""Plots. Each function takes `ax=` and returns the matplotlib Axes; matplotlib loads on first use."""

from ordinal.plots.calibrations import calibration
from ordinal.plots.checks import observed_expected, residuals
from ordinal.plots.fits import (
    coefficients,
    probabilities,
    profile,
    slices,
)
from ordinal.plots.groups import caterpillar, ranking
from ordinal.plots.histories import history
from ordinal.plots.paths import n_terms, path, term_sizes, validation
from ordinal.plots.planning import power

__all__ = [
    "calibration",
    "caterpillar",
    "coefficients",
    "history",
    "n_terms",
    "observed_expected",
    "path",
    "power",
    "probabilities",
    "profile",
    "ranking",
    "residuals",
    "slices",
    "term_sizes",
    "validation",
]
