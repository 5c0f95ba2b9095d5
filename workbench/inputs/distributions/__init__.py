"""Distributions: their families, and the forms in which they are stated."""
