"""Stable-Baselines3 on aoi-gym: its `VecEnv`s, its zips, and seeds of its own."""
