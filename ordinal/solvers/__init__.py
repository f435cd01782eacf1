"""Optimisers. They know no formulas and no pandas."""
