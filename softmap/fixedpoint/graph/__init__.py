"""The language in which datapaths are written, and its integer model."""
