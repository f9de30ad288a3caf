"""Old module paths and names, for `forward`. Programs, saved models and pickles hold them."""

MODULES = {
    ".actions": ".model.actions",
    ".batch": ".core.batch",
    ".checks": ".support.checks",
    ".core.accumulate": ".core.simd.rows",
    ".core.argmax": ".core.simd.argmax",
    ".core.belief": ".core.access_point.belief",
    ".core.blind": ".core.measuring.outage_controls",
    ".core.census": ".core.measuring.details",
    ".core.filtering": ".core.access_point.filtering",
    ".core.jit": ".support.jit",
    ".core.links": ".core.channel_state",
    ".core.observe": ".core.access_point.observe",
    ".core.outages": ".core.start",
    ".core.paths": ".core.network.hidden_states",
    ".core.rewards": ".core.measuring.rewards",
    ".core.rules": ".core.access_point.rules",
    ".core.run": ".core.kernels.runs",
    ".core.tallies": ".core.measuring.tallies",
    ".env": ".envs.single",
    ".errors": ".support.errors",
    ".files": ".support.files",
    ".fit": ".policies.matching",
    ".limits": ".support.limits",
    ".model.traces.labels": ".model.traces.doubts",
    ".model.traces.lorawan": ".model.traces.recordings",
    ".model.traces.order": ".model.traces.times",
    ".moved": ".compat.paths",
    ".observations": ".model.observations",
    ".options": ".model.options",
    ".players": ".evaluation.players",
    ".plotting": ".support.plotting",
    ".policy": ".policies.compiled",
    ".presets": ".model.presets",
    ".progress": ".support.progress",
    ".provenance": ".support.provenance",
    ".results": ".evaluation.results",
    ".runner": ".evaluation.runner",
    ".scales": ".model.scales",
    ".scenario": ".model.scenario",
    ".scenario_file": ".model.scenario_file",
    ".types": ".support.types",
    ".vector_env": ".envs.vector",
}
NAMES = {
    (".compat.paths", ".compat.paths"): "MOVED=MODULES",
    (".core.access_point", ".core.kernels.scheduler"): "begin_slot choose_kernel commit",
    (".core.dynamics", ".compat.functions"): "is_trace",
    (".core.dynamics", ".core.network.channel"): "loss_chance",
    (".core.kernels", ".core.kernels.envs"): (
        "observe_lanes peek_channels restart_lanes step_lanes step_single"
    ),
    (".core.measuring.details", ".core.measuring.details"): (
        "Census=DetailCounts allocate_census=allocate_counts"
    ),
    (".core.measuring.outage_controls", ".core.measuring.outage_controls"): (
        "Blind=OutageControls allocate_blind=allocate_outage_controls"
    ),
    (".core.measuring.tallies", ".core.measuring.tallies"): (
        "GLANCE=LOOK_EVERY note_luck=note_outcome"
    ),
    (".core.simd", ".core.simd.rows"): "WIDTH affine prefetch",
    (".core.start", ".core.start"): "begin=_begin_channel",
    (".evaluation.attempts", ".compat.functions"): "conclusive_result",
    (".evaluation.estimates", ".evaluation.estimates"): (
        "usable_luck=usable_controls without_luck=with_controls"
    ),
    (".evaluation.runner", ".compat.functions"): "play_runs",
    (".model.observations", ".model.decoding"): "Decoder",
    (".model.traces.recordings", ".model.traces.recordings"): "lorawan_links=recorded_links",
    (".support.jit", ".support.jit"): "index=unsigned",
    (".theory.assumptions", ".compat.functions"): "require_generate_at_will require_zero_feedback",
}
