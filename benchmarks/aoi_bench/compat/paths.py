"""Old module paths and names. Programs and pickled reports hold them, so they stay."""

_MODULES = {
    "benchmark": "comparing.running",
    "comparison": "compat.first_protocol",
    "episodes": "datasets.episodes",
    "executors": "jobs.executors",
    "fingerprint": "entries.python_policies",
    "first_protocol": "compat.first_protocol",
    "objects": "entries.python_policies",
    "parsing": "entries.parsing",
    "plots": "comparing.plot",
    "points": "jobs.points",
    "policies": "entries.lookup",
    "repeating": "jobs.resuming",
    "report": "reports.report",
    "seeds": "reports.means",
    "siblings": "entries.seed_folders",
    "sweeps.store": "compat.first_sweeps",
    "tables": "reports.tables",
}

# An old module, a module of today, and the names that went from one to the other. A name that was
# changed on the way is OLD=NEW.
_MOVES = (
    ("benchmark", "comparing.report", "BenchmarkReport bound_note"),
    ("comparison", "comparing.measuring", "Comparison measure"),
    ("comparison", "compat.retired", "compare"),
    ("comparison", "reports.rows", "DETAIL_COLUMNS ESTIMATE_COLUMNS ranked"),
    ("datasets", "datasets.recording", "FORMAT VERSION"),
    ("jobs", "compat.retired", "Job"),
    ("jobs", "jobs.work", "Work"),
    ("paper.experiments", "compat.retired", "Protocol=PaperProtocol"),
    ("points", "reports.files", "digest_of tidy=as_stored"),
    ("policies", "entries.sources", "PolicySource"),
    ("policies", "entries.seed_folders", "seed_folders"),
    ("repeating", "jobs.resuming", "maker=environment_digest"),
    ("report", "reports.files", "PathLike"),
    ("report", "reports.rows", "notes_of"),
    ("seeds", "compat.retired", "mean_label"),
    ("seeds", "suites.scoring", "bootstrap_half_width"),
    ("suites.plot", "compat.retired", "draw_suite"),
    ("suites.report", "suites.scoring", "Standing"),
    ("sweeps.grid", "compat.retired", "parse_grid"),
    ("sweeps.plot", "compat.retired", "plot_sweep"),
    ("sweeps.report", "sweeps.grid", "value_text"),
    ("tables", "compat.retired", "print_table"),
    ("tables", "reports.files", "csv_text read_csv write_csv"),
    ("tables", "reports.rows", "RESULT_HEADER Shown result_cells with_interval"),
    ("tables", "reports.rows", "squared=with_all_columns"),
)

MODULES = {f"aoi_bench.{old}": f"aoi_bench.{new}" for old, new in _MODULES.items()}
NAMES = {
    f"aoi_bench.{old}:{name.split('=')[0]}": f"aoi_bench.{new}:{name.split('=')[-1]}"
    for old, new, names in _MOVES
    for name in names.split()
}
