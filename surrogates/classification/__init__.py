"""A Gaussian process of which only the sign is seen."""
