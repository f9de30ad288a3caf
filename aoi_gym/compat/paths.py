"""The old import paths that still work, as tables for `support/forwarding.py`.

They cover what an earlier release had in an `__all__`, and what its pickles and saved models name.
All paths are relative to `aoi_gym`.
"""

# For each old module, the module that it is today.
MODULES = {
    ".batch": ".core.batch",
    ".core.argmax": ".core.simd.argmax",
    ".core.dynamics": ".core.slot",
    ".core.jit": ".support.compiling.jit",
    ".core.links": ".core.channel_state",
    ".core.rules": ".core.access_point.rules",
    ".env": ".envs.single",
    ".errors": ".support.errors",
    ".evaluation.details": ".evaluation.statistics.details",
    ".evaluation.intervals": ".evaluation.statistics.intervals",
    ".evaluation.playback": ".evaluation.playing.playback",
    ".evaluation.settling": ".evaluation.statistics.settling",
    ".evaluation.verdicts": ".evaluation.statistics.verdicts",
    ".model.actions": ".spaces.actions",
    ".model.decoding": ".spaces.decoding",
    ".model.observations": ".spaces.observations",
    ".model.options": ".spaces.options",
    ".model.per_source": ".model.fields.per_source",
    ".model.scenario_file": ".model.files.scenario_file",
    ".model.text": ".support.text",
    ".model.text.words": ".support.text.words",
    ".model.traces": ".logs",
    ".model.traces.options": ".logs.options",
    ".model.traces.reading": ".model.channels.from_logs",
    ".model.traces.trace": ".model.channels.trace",
    ".observations": ".spaces.observations",
    ".options": ".spaces.options",
    ".policies.scheduler": ".scheduler.scheduler",
    ".policy": ".policies.compiled",
    ".presets": ".model.presets",
    ".results": ".evaluation.results",
    ".scenario": ".model.scenario",
    ".support.jit": ".support.compiling.jit",
    ".vector_env": ".envs.vector",
}
# For an old module and one of today, the names that went from the first to the second.
NAMES = {
    (".evaluation.lengths", ".evaluation.lengths.defaults"): (
        "default_lengths default_warmup learning_slots"
    ),
    (".model", ".logs"): "LOG_OPTIONS",
    (".model", ".spaces"): (
        "Decoder EPISODE_STEPS Options QUEUE_WEIGHTS action_space check_actions count_served "
        "layout_of observation_space scaling sections sections_of shown_actions "
        "truth_and_changes widths"
    ),
    (".model", ".support.text.words"): "split_list",
    (".observations", ".spaces.decoding"): "Decoder",
}
