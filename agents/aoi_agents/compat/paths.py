"""Old module paths and names, for `forward`. Programs, saved models and pickles hold them."""

from aoi_gym import Scenario

MODULES = {
    ".curves": ".training.curves",
    ".export": ".networks.export",
    ".features": ".inference.inputs.description",
    ".inference.lowering": ".inference.simd.lowering",
    ".inference.tiles": ".inference.simd.tiles",
    ".inference.vectors": ".inference.simd.vectors",
    ".inputs": ".inference.inputs.shared",
    ".network": ".networks.shared",
    ".ops": ".inference.simd.functions",
    ".per_source": ".training.per_source",
    ".per_source.envs": ".training.per_source.envs",
    ".per_source.inputs": ".inference.inputs.per_source",
    ".per_source.network": ".networks.per_source",
    ".per_source.ppo": ".training.per_source.ppo",
    ".per_source.rollout": ".training.per_source.rollout",
    ".plans": ".training.plans",
    ".random_env": ".sb3.random_env",
    ".randomness": ".sb3.seeding",
    ".readers": ".networks.readers",
    ".run": ".training.run",
    ".scorer_policy": ".networks.scorer_policy",
    ".shipped": ".loading",
    ".stage": ".training.stage",
    ".vec_env": ".sb3.vec_env",
    ".zips": ".sb3.zips",
}
NAMES = {
    (".curves", ".run_folder"): "read_curve",
    (".features", ".inference.inputs.shared"): "feature_count",
    (".features", ".networks.shared"): "source_features",
    (".inference.lowering", ".inference.simd.lowering"): (
        "LANES=VECTOR_WIDTH lane_by_lane=elementwise"
    ),
    (".inference.vectors", ".inference.simd.vectors"): (
        "max_of_lanes=horizontal_max sum_of_lanes=horizontal_sum"
    ),
    (".network", ".networks"): "policy_recipe",
    (".per_source.envs", ".compat.paths"): "has_trace",
    (".per_source.envs", ".training.per_source.envs"): "HASTE=PRICE_SPEEDUP",
    (".per_source.inputs", ".inference.inputs.per_source"): "LUCKS=CONTROL_VARIATES",
    (".per_source.inputs", ".settings"): "queue_weight",
    (".per_source.rollout", ".training.per_source.rollout"): "faded_sums=discounted_sums",
    (".readers", ".networks.shared"): "FlatReader PaddedReader",
    (".stage", ".training.curves"): "quick_evaluation",
    (".training", ".training.run"): "Run",
    (".training", ".training.trainer"): "Keep train train_runs train_seeds",
}


def has_trace(scenario: Scenario) -> bool:
    return scenario.has_trace
