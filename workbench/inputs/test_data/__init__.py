"""Variables that are known only from tests, and their plausible models."""
