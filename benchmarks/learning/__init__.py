"""How many runs a study takes, and how right its answer is."""
