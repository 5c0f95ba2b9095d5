"""What a result reports beside its status: bounds that hold every known error, and warnings."""
