"""Lognormal baskets given their main factor, and the rules that integrate over the rest."""
