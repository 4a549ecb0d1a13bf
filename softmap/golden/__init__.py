"""Floating point: modulations, detectors, channels and mutual information."""
