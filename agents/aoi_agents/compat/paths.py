"""Old module paths and names. Saved models and pickles hold them, so they stay."""

from aoi_gym import Scenario


def has_trace(scenario: Scenario) -> bool:
    return scenario.has_trace


def _in_package(paths: dict[str, str]) -> dict[str, str]:
    return {f"aoi_agents.{old}": f"aoi_agents.{new}" for old, new in paths.items()}


_MODULES = {
    "curves": "training.curves",
    "export": "networks.export",
    "features": "inference.inputs.description",
    "inference.lowering": "inference.simd.lowering",
    "inference.tiles": "inference.simd.tiles",
    "inference.vectors": "inference.simd.vectors",
    "inputs": "inference.inputs.shared",
    "network": "networks.shared",
    "ops": "inference.simd.functions",
    "per_source": "training.per_source",
    "per_source.envs": "training.per_source.envs",
    "per_source.inputs": "inference.inputs.per_source",
    "per_source.network": "networks.per_source",
    "per_source.ppo": "training.per_source.ppo",
    "per_source.rollout": "training.per_source.rollout",
    "plans": "training.plans",
    "random_env": "sb3.random_env",
    "randomness": "sb3.seeding",
    "readers": "networks.readers",
    "run": "training.run",
    "scorer_policy": "networks.scorer_policy",
    "shipped": "loading",
    "stage": "training.stage",
    "vec_env": "sb3.vec_env",
    "zips": "sb3.zips",
}

_NAMES = {
    "curves:read_curve": "run_folder:read_curve",
    "features:feature_count": "inference.inputs.shared:feature_count",
    "features:source_features": "networks.shared:source_features",
    "inference.lowering:LANES": "inference.simd.lowering:VECTOR_WIDTH",
    "inference.lowering:lane_by_lane": "inference.simd.lowering:elementwise",
    "inference.vectors:max_of_lanes": "inference.simd.vectors:horizontal_max",
    "inference.vectors:sum_of_lanes": "inference.simd.vectors:horizontal_sum",
    "network:policy_recipe": "networks:policy_recipe",
    "per_source.envs:HASTE": "training.per_source.envs:PRICE_SPEEDUP",
    "per_source.envs:has_trace": "compat.paths:has_trace",
    "per_source.inputs:LUCKS": "inference.inputs.per_source:CONTROL_VARIATES",
    "per_source.inputs:queue_weight": "settings:queue_weight",
    "per_source.rollout:faded_sums": "training.per_source.rollout:discounted_sums",
    "readers:FlatReader": "networks.shared:FlatReader",
    "readers:PaddedReader": "networks.shared:PaddedReader",
    "stage:quick_evaluation": "training.curves:quick_evaluation",
    "training:Keep": "training.trainer:Keep",
    "training:Run": "training.run:Run",
    "training:train": "training.trainer:train",
    "training:train_runs": "training.trainer:train_runs",
    "training:train_seeds": "training.trainer:train_seeds",
}

MODULES, NAMES = _in_package(_MODULES), _in_package(_NAMES)
