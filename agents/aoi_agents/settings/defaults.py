"""Each network's default settings, where they differ from those of the class `Settings`.

They were chosen by training on the presets; docs/results.md says which scenarios were in view.
"""

from aoi_agents.settings.revision_1 import revision_1_defaults

Given = dict[str, object]  # keywords for `Settings`, before they are checked

_MLP: Given = {
    "width": 64,
    "n_epochs": 3,
    "gae_lambda": 0.8,
    "learning_rate": 2e-3,
    "ent_coef": 0.02,
}
_PER_SOURCE: Given = {
    "network": "per-source",
    "steps": 2_000_000,
    "in_flight": True,
    "num_envs": 128,
    "n_steps": 128,
    "batch_size": 2048,
    "learning_rate": 3e-3,
    "ent_coef": 0.01,
    # `horizon` and `lookahead` do the discounting, in each source's own time.
    "gamma": 1.0,
    "gae_lambda": 1.0,
    "horizon": 6.0,
    "lookahead": 1.0,
}
_PER_SOURCE_WITH_MEMORY: Given = _PER_SOURCE | {"steps": 5_000_000, "channel_belief": True}
# The settings of `generalist-3`.
_PER_SOURCE_RANDOMIZED: Given = _PER_SOURCE | {
    "steps": 120_000_000,
    "channel_belief": True,
    "markov_share": 0.65,
    "models_share": 0.3,
    "width": 48,
    "num_envs": 256,
    "batch_size": 4096,
    "learning_rate": 2e-3,
}
# A battery or a queue ties slots together for longer. So the discount is slower, and smaller
# rollouts give the critic more updates in which to learn what a state is worth. They were chosen in
# a few trials on one scenario of each.
WITH_DYNAMICS: Given = {
    "steps": 2_000_000,
    "num_envs": 128,
    "batch_size": 1024,
    "gamma": 0.99,
    "gae_lambda": 0.7,
    "ent_coef": 0.02,
}


def defaults_for(given: Given, has_memory: bool) -> Given:
    """The defaults that go with a user's keywords, on channels with or without memory."""
    network = given.get("network", "per-source" if has_memory else "shared")
    randomize = bool(given.get("randomize"))
    if network == "mlp":
        return _MLP | {"channel_belief": has_memory}
    if network != "per-source":
        return {}
    if given.get("revision") != 2:
        return revision_1_defaults(randomize, has_memory)
    if randomize:
        return _PER_SOURCE_RANDOMIZED
    return _PER_SOURCE_WITH_MEMORY if has_memory else _PER_SOURCE
