"""The optimisation of constellations for iterative decoding."""
