"""Outputs without surrogates, straight from the model."""
