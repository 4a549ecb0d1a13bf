"""The search for the smallest core within a loss budget."""
