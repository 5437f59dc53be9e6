"""Kernels for payoffs on a half-space of the returns, which give the bounds."""
