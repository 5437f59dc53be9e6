"""What the moment-matching engines share: a basket's moments and shape."""
