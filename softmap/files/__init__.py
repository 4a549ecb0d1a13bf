"""What users hand in and get back: samples, constellations and tables."""
