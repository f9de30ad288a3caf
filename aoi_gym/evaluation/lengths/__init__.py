"""How long runs must be, and how many of them, where that is left to us."""
