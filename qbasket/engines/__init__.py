"""Pricing methods, one a file. The packages here hold the machinery that they share."""
