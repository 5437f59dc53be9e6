"""The vol or the correlation that a price implies."""
