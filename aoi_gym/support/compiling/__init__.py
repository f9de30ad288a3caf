"""Compiling with Numba, and caching the machine code so that it is never stale."""
