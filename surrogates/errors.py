"""The error that this package raises."""


class SurrogatesError(ValueError):
    """A table, an argument or a saved file is wrong. The message says what to do."""
