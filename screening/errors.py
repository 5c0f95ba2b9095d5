"""The error that a user can cause, and cure."""


class ScreeningError(ValueError):
    """An argument is wrong, or the model never works. The message says what to do."""
