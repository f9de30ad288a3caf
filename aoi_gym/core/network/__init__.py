"""The simulated network: what really happens, which no policy sees."""
