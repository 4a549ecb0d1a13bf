"""Defines the language in which datapaths are written, and its integer model."""
