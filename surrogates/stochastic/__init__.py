"""The parts of `StochasticKriging`."""
