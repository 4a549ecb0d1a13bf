"""Error rates of coded links and of the papers' systems."""
