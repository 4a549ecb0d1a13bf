"""The compiled loops behind the floating-point detectors."""
