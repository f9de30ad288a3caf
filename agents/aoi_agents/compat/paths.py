"""Where earlier releases had what pickles, saved models and `__all__` name, for `forward`."""

MODULES = {
    ".export": ".networks.export",
    ".inference.tiles": ".inference.simd.tiles",
    ".inference.vectors": ".inference.simd.vectors",
    ".inputs": ".inference.inputs.shared",
    ".network": ".networks.shared",
    ".networks.per_source_2": ".networks.per_source",
    ".ops": ".inference.simd.functions",
    ".per_source": ".legacy",
    ".per_source.inputs": ".legacy.inputs",
    ".per_source.network": ".legacy.network",
    ".per_source.ppo": ".legacy.ppo",
    ".random_env": ".sb3.random_env",
    ".vec_env": ".sb3.vec_env",
}
NAMES = {
    (".inference.per_source", ".legacy.rule"): "PerSource",
    (".inference.vectors", ".inference.simd.vectors"): (
        "max_of_lanes=horizontal_max sum_of_lanes=horizontal_sum"
    ),
    (".networks.per_source", ".legacy.network"): "PerSourcePolicy",
    (".networks.per_source_2", ".networks.per_source"): "PerSourcePolicy2=SourceScorerPolicy",
    (".training", ".training.trainer"): "train train_seeds",
    (".training.per_source.ppo", ".legacy.ppo"): "PerSourcePPO _LearningPolicy",
}
