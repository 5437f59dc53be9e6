"""Pricing methods, one a file."""
