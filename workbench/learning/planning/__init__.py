"""Which runs to make: the initial design, the next runs, and the budget."""
