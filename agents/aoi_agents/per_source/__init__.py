"""The "per-source" network, and PPO with one advantage for each source."""
