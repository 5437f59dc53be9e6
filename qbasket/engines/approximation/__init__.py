"""What the approximations share: a basket's moments and shape, and the rules for when to warn."""
