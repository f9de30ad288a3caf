"""Trained networks as compiled rules, which need no torch."""
