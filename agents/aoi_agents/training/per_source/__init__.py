"""PPO with one advantage for each source, which trains the `per-source` network."""
