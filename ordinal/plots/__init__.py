"""Plots. Each function takes `ax=` and returns the matplotlib Axes; matplotlib loads on first use."""

from ordinal.plots.fits import (
    calibration,
    coefficients,
    observed_expected,
    probabilities,
    profile,
    residuals,
    slices,
)
from ordinal.plots.paths import n_terms, path, validation

__all__ = [
    "calibration",
    "coefficients",
    "n_terms",
    "observed_expected",
    "path",
    "probabilities",
    "profile",
    "residuals",
    "slices",
    "validation",
]
