"""The regression, simulator set-up and formal checks."""
