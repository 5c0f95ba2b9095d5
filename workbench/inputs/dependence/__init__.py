"""Dependence between variables: correlations and copulas."""
