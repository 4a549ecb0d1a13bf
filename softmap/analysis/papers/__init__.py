"""The results of the five papers, computed again."""
