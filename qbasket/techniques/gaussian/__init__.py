"""Lognormal baskets as rows, and normal jumps as mixtures of them."""
