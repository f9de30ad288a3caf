"""Old module paths and names. Saved models, pickles and env specs hold them, so they stay."""

MODULES = {
    "aoi_gym.actions": "aoi_gym.model.actions",
    "aoi_gym.batch": "aoi_gym.core.batch",
    "aoi_gym.checks": "aoi_gym.support.checks",
    "aoi_gym.core.accumulate": "aoi_gym.core.simd.rows",
    "aoi_gym.core.argmax": "aoi_gym.core.simd.argmax",
    "aoi_gym.core.belief": "aoi_gym.core.access_point.belief",
    "aoi_gym.core.blind": "aoi_gym.core.measuring.outage_controls",
    "aoi_gym.core.census": "aoi_gym.core.measuring.details",
    "aoi_gym.core.filtering": "aoi_gym.core.access_point.filtering",
    "aoi_gym.core.jit": "aoi_gym.support.jit",
    "aoi_gym.core.links": "aoi_gym.core.channel_state",
    "aoi_gym.core.observe": "aoi_gym.core.access_point.observe",
    "aoi_gym.core.outages": "aoi_gym.core.start",
    "aoi_gym.core.paths": "aoi_gym.core.network.hidden_states",
    "aoi_gym.core.rewards": "aoi_gym.core.measuring.rewards",
    "aoi_gym.core.rules": "aoi_gym.core.access_point.rules",
    "aoi_gym.core.run": "aoi_gym.core.kernels.runs",
    "aoi_gym.core.tallies": "aoi_gym.core.measuring.tallies",
    "aoi_gym.env": "aoi_gym.envs.single",
    "aoi_gym.errors": "aoi_gym.support.errors",
    "aoi_gym.files": "aoi_gym.support.files",
    "aoi_gym.fit": "aoi_gym.policies.matching",
    "aoi_gym.limits": "aoi_gym.support.limits",
    "aoi_gym.model.traces.labels": "aoi_gym.model.traces.doubts",
    "aoi_gym.model.traces.order": "aoi_gym.model.traces.times",
    "aoi_gym.moved": "aoi_gym.compat.paths",
    "aoi_gym.observations": "aoi_gym.model.observations",
    "aoi_gym.options": "aoi_gym.model.options",
    "aoi_gym.players": "aoi_gym.evaluation.players",
    "aoi_gym.plotting": "aoi_gym.support.plotting",
    "aoi_gym.policy": "aoi_gym.policies.compiled",
    "aoi_gym.presets": "aoi_gym.model.presets",
    "aoi_gym.progress": "aoi_gym.support.progress",
    "aoi_gym.provenance": "aoi_gym.support.provenance",
    "aoi_gym.results": "aoi_gym.evaluation.results",
    "aoi_gym.runner": "aoi_gym.evaluation.runner",
    "aoi_gym.scales": "aoi_gym.model.scales",
    "aoi_gym.scenario": "aoi_gym.model.scenario",
    "aoi_gym.scenario_file": "aoi_gym.model.scenario_file",
    "aoi_gym.types": "aoi_gym.support.types",
    "aoi_gym.vector_env": "aoi_gym.envs.vector",
}

# For an old module, the names that are now in another one.
_SPLIT = {
    ("core.access_point", "core.kernels.scheduler"): "begin_slot choose_kernel commit",
    ("core.dynamics", "core.network.channel"): "is_trace loss_chance",
    ("core.kernels", "core.kernels.envs"): (
        "observe_lanes peek_channels restart_lanes step_lanes step_single"
    ),
    ("core.simd", "core.simd.rows"): "WIDTH affine prefetch",
    ("evaluation.attempts", "compat.functions"): "conclusive_result",
    ("evaluation.runner", "compat.functions"): "play_runs",
    ("model.observations", "model.decoding"): "Decoder",
    ("theory.assumptions", "compat.assumptions"): "require_generate_at_will require_zero_feedback",
}
# And those that have another name in the same module.
_RENAMED = {
    "compat.paths": {"MOVED": "MODULES"},
    "core.measuring.details": {"Census": "DetailCounts", "allocate_census": "allocate_counts"},
    "core.measuring.outage_controls": {
        "Blind": "OutageControls",
        "allocate_blind": "allocate_outage_controls",
    },
    "core.measuring.tallies": {"GLANCE": "LOOK_EVERY", "note_luck": "note_outcome"},
    "core.start": {"begin": "_begin_channel"},
    "evaluation.estimates": {"usable_luck": "usable_controls", "without_luck": "with_controls"},
    "support.jit": {"index": "unsigned"},
}
NAMES = {
    f"aoi_gym.{old}:{name}": f"aoi_gym.{new}:{name}"
    for (old, new), names in _SPLIT.items()
    for name in names.split()
} | {
    f"aoi_gym.{module}:{old}": f"aoi_gym.{module}:{new}"
    for module, names in _RENAMED.items()
    for old, new in names.items()
}
