"""Rows of figures, and how they are shown and stored."""
