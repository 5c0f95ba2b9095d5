"""Probabilities and optima beside closed forms, papers and peers."""
