"""PPO for revision 2 of the per-source network, whose rollouts are collected in compiled code."""
