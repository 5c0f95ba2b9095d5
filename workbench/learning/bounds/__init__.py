"""From the surrogates' error to bounds on the answer."""
