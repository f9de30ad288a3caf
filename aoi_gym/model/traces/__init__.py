"""Recorded links: reading logs, and fitting a Markov model to them."""
