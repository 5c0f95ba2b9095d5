"""The keys of a variable, and how each kind fills its column of the points."""
