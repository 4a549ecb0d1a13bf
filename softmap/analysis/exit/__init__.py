"""EXIT curves, and what a detector loses against the exact one."""
