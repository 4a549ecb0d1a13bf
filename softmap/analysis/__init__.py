"""EXIT curves, error rates, exploration and the results of the papers."""
