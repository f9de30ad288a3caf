"""PPO for the per-source network, with one reward, value and advantage for each source.

Sources are coupled only through the price of a transmission and the slots that they share. So a
source's return depends on the action almost only through whether that source was served, and each
source can give PPO a sample of its own. That leaves out the other sources' randomness, which is
most of the noise.

In the order in which to read them:

    ppo.py          the learner: it collects a rollout, and updates the actor and the critic
    scenarios.py    which scenarios are played
    envs.py         a group of envs with one scenario and one price
    rollout.py      the compiled loop over slots, which calls the next four
      exploration.py    draws the actions, and keeps the actor's samples
      critic.py         values each source, and keeps the critic's samples
      rewards.py        what a source pays
      advantages.py     sums the errors into advantages
    buffers.py      the arrays that these fill
    forward.py      the network's forward pass in compiled code, built on layers.py
    soap.py         the optimiser
    dormant.py      new weights for hidden units that never fire

A constant in this folder was chosen by hand unless its comment derives it. docs/results.md says
which scenarios were in view.
"""
