"""The grid of supporting points with which `pl` serves any constellation."""
