"""Ordinal regression under ridge, lasso and elastic net penalties."""
