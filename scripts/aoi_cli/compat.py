"""Old module paths of this package. Importing this module puts them in place."""

from aoi_gym.support.forwarding import forward

MODULES = {
    "aoi_cli.comparison": "aoi_bench.comparison",
    "aoi_cli.executors": "aoi_bench.executors",
    "aoi_cli.paper": "aoi_bench.paper",
    "aoi_cli.paper.claims": "aoi_bench.paper.claims",
    "aoi_cli.paper.experiments": "aoi_bench.paper.experiments",
    "aoi_cli.paper.figures": "aoi_bench.paper.figures",
    "aoi_cli.paper.panels": "aoi_bench.paper.panels",
    "aoi_cli.paper.published": "aoi_bench.paper.published",
    "aoi_cli.paper.report": "aoi_bench.paper.report",
    "aoi_cli.policies": "aoi_bench.policies",
    "aoi_cli.sweep_grid": "aoi_bench.sweeps.grid",
    "aoi_cli.sweep_plot": "aoi_bench.sweeps.plot",
    "aoi_cli.sweep_store": "aoi_bench.sweeps.store",
    "aoi_cli.tables": "aoi_bench.tables",
}

forward(MODULES, {})
