"""The floating-point detectors."""
