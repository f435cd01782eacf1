"""Cumulative link models and the other ordinal families."""
