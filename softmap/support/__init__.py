"""Errors, progress, storage, threads, compiled kernels, plotting and finding tools."""
