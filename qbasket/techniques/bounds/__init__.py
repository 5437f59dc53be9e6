"""Payoffs on a half-space of the returns, which serve as bounds and as controls."""
