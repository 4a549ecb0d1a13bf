"""The transmitters and receivers of the papers' systems."""
