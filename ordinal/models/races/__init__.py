"""Finishing orders."""
