"""Regression for ordered outcomes: ratings, grades, finishing orders and match results."""

from ordinal import datasets
from ordinal.messages import ConvergenceWarning, SeparationWarning
from ordinal.models.clm import clm

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "SeparationWarning",
    "clm",
    "datasets",
]
