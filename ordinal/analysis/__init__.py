"""Tests, selection, resampling and effects: functions of a fitted result."""
