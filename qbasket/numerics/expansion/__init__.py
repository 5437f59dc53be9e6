"""The Taylor series of a conditional price."""
