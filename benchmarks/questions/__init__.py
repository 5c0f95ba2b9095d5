"""Questions other than one optimum."""
