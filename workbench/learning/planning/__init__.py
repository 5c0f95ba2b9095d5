"""Which runs to make next, within the budget."""
