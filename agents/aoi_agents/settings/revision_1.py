"""The settings of revision 1 of the per-source network, whose code is in `legacy/`."""

# The Q at which it pays the nominal price for a transmission. Q settles in about this many
# transmissions: fewer make the price jitter, and more make short runs miss the budget.
QUEUE_LEVEL = 300.0
STAGE_SLOTS = 2048  # long beside the time that Q takes to settle

_ONE_SCENARIO: dict[str, object] = {
    "network": "per-source",
    "steps": 4_000_000,
    "in_flight": True,
    "num_envs": 256,
    "n_steps": 64,
    "batch_size": 1024,
    "gamma": 1.0,
    "gae_lambda": 1.0,
    "learning_rate": 8e-3,
    "ent_coef": 0.01,
    "horizon": 5.0,
    "lookahead": 1.0,
}
# The settings of `generalist-2`. One critic fits all scenarios less closely, so advantages look
# further before they rely on it.
_RANDOMIZED = _ONE_SCENARIO | {
    "steps": 48_000_000,
    "channel_belief": True,
    "markov_share": 0.6,
    "width": 48,
    "n_steps": 128,
    "batch_size": 2048,
    "learning_rate": 4e-3,
    "horizon": 6.0,
    "lookahead": 1.5,
}


def revision_1_defaults(randomize: bool, has_memory: bool) -> dict[str, object]:
    """Its default settings, where they differ from those of the class `Settings`."""
    return _RANDOMIZED if randomize else _ONE_SCENARIO | {"channel_belief": has_memory}
