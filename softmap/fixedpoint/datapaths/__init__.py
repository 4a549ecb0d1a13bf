"""The integer arithmetic of each core."""
