"""Prices from a characteristic function."""
