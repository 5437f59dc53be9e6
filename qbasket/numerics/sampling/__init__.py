"""Random and quasi-random numbers, and the sums that average them."""
