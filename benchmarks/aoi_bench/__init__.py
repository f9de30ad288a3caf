"""Comparisons, sweeps and the paper's reproduction, with their files and plots."""
