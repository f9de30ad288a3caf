"""Old module paths and names. Saved models, pickles and env specs hold them, so they stay."""

MODULES = {
    "aoi_gym.actions": "aoi_gym.model.actions",
    "aoi_gym.batch": "aoi_gym.core.batch",
    "aoi_gym.checks": "aoi_gym.support.checks",
    "aoi_gym.core.jit": "aoi_gym.support.jit",
    "aoi_gym.env": "aoi_gym.envs.single",
    "aoi_gym.errors": "aoi_gym.support.errors",
    "aoi_gym.files": "aoi_gym.support.files",
    "aoi_gym.fit": "aoi_gym.policies.matching",
    "aoi_gym.limits": "aoi_gym.support.limits",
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

NAMES = {
    "aoi_gym.model.observations:Decoder": "aoi_gym.model.decoding:Decoder",
    "aoi_gym.support.jit:index": "aoi_gym.support.jit:unsigned",
}
