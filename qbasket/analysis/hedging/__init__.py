"""Backtests of a delta hedge."""
