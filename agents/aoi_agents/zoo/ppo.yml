# PPO hyperparameters for RL Baselines3 Zoo. Observations and rewards are already scaled.
AoI-Downlink-v0:
  policy: MlpPolicy
  n_envs: 64
  n_timesteps: !!float 3e6
  n_steps: 128
  batch_size: 1024
  n_epochs: 3
  gamma: 0.9
  gae_lambda: 0.8
  learning_rate: lin_1e-3
