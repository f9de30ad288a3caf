"""PPO for the per-source network, whose rollouts are collected in compiled code."""
