"""The regressor of an output that a random field moves, where the runs are fewer than its terms."""
