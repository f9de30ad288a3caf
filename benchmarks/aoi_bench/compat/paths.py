"""Where earlier releases had what pickles, saved models and `__all__` name, for `forward`."""

MODULES = {
    ".benchmark": ".comparing.running",
    ".report": ".reports.report",
}
NAMES = {
    (".benchmark", ".comparing.report"): "BenchmarkReport",
}
