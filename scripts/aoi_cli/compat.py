"""Old module paths and names of this package. Importing this module puts them in place."""

from aoi_gym.support.forwarding import forward

MODULES = {
    "aoi_cli.comparison": "aoi_bench.compat.first_protocol",
    "aoi_cli.executors": "aoi_bench.jobs.executors",
    "aoi_cli.paper": "aoi_bench.paper",
    "aoi_cli.paper.claims": "aoi_bench.paper.claims",
    "aoi_cli.paper.experiments": "aoi_bench.paper.experiments",
    "aoi_cli.paper.figures": "aoi_bench.paper.figures",
    "aoi_cli.paper.panels": "aoi_bench.paper.panels",
    "aoi_cli.paper.published": "aoi_bench.paper.published",
    "aoi_cli.paper.report": "aoi_bench.paper.report",
    "aoi_cli.policies": "aoi_bench.entries.lookup",
    "aoi_cli.sweep_grid": "aoi_bench.sweeps.grid",
    "aoi_cli.sweep_plot": "aoi_bench.sweeps.plot",
    "aoi_cli.sweep_store": "aoi_bench.compat.first_sweeps",
    "aoi_cli.tables": "aoi_bench.reports.tables",
}

NAMES = {
    "aoi_cli.arguments:field_value": "aoi_bench.entries.parsing:field_value",
    "aoi_cli.arguments:split_list": "aoi_bench.entries.parsing:split_list",
    "aoi_cli.benchmark:DEFAULT_POLICIES": "aoi_bench.comparing.running:DEFAULT_POLICIES",
    "aoi_cli.sweep:Job": "aoi_bench.compat.retired:Job",
}

forward(MODULES, NAMES)
