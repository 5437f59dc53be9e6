"""Transforms and time steps of stochastic variances."""
