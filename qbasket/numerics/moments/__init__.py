"""A basket's moments, and the laws that are matched to them."""
