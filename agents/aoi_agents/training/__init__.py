"""PPO in stages. `trainer` finishes each `run` of a plan, one `stage` at a time."""
