"""Codes, interleavers and iterative receivers."""
