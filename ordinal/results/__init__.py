"""Fitted results, their summaries, and saving."""
