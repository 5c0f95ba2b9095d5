"""The surrogates beside their peers."""
