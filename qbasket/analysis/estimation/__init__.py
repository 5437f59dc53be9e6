"""Vols and correlations from past prices."""
