"""Rewards and sums that are taken from a slot, and have no effect on it."""
