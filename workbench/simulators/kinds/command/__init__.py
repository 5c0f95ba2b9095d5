"""Models that are external programs."""
