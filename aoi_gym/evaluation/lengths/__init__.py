"""How long runs must be, and how many of them, where the caller of `evaluate` does not say."""
