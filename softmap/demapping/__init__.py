"""Samples to LLRs: `demap`, `Demapper` and its engines, files, and `describe`."""
