"""Old module paths and names of this package. Importing this module puts them in place."""

from aoi_gym.support.forwarding import forward

MODULES = {
    ".comparison": "aoi_bench.compat.first_protocol",
    ".executors": "aoi_bench.jobs.executors",
    ".paper": "aoi_bench.paper",
    ".paper.claims": "aoi_bench.paper.claims",
    ".paper.experiments": "aoi_bench.paper.experiments",
    ".paper.figures": "aoi_bench.paper.figures",
    ".paper.panels": "aoi_bench.paper.panels",
    ".paper.published": "aoi_bench.paper.published",
    ".paper.report": "aoi_bench.paper.report",
    ".policies": "aoi_bench.entries.lookup",
    ".sweep_grid": "aoi_bench.sweeps.grid",
    ".sweep_plot": "aoi_bench.sweeps.plot",
    ".sweep_store": "aoi_bench.compat.first_sweeps",
    ".tables": "aoi_bench.reports.tables",
}
NAMES = {
    (".arguments", "aoi_bench.entries.parsing"): "field_value split_list",
    (".benchmark", "aoi_bench.comparing.running"): "DEFAULT_POLICIES",
    (".sweep", "aoi_bench.compat.retired"): "Job",
}

forward("aoi_cli", MODULES, NAMES)
