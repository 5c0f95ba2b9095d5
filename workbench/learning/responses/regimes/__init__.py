"""An output with a kink or a jump, as one smooth regressor for each regime of its runs."""
