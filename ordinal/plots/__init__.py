"""Plots. Each function takes `ax=` and returns the matplotlib Axes; matplotlib loads on first use."""

from ordinal.plots.fits import coefficients, observed_expected, probabilities, profile, residuals, slices

__all__ = ["coefficients", "observed_expected", "probabilities", "profile", "residuals", "slices"]
