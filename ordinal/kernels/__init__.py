"""Compiled loops, each with its stub. They know only arrays."""
