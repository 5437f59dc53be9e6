"""Paths, their average with its error, and its derivatives."""
