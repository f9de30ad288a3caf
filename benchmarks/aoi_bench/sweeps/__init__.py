"""Comparisons over a grid of scenarios."""
