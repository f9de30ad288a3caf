"""The sizes past which aoi-gym refuses, rather than run out of memory."""

from aoi_gym.support.errors import AoIError

MAX_SOURCES = 10_000
MAX_DELAY = 100_000
MAX_STATES = 16  # of a channel
MAX_STAY = 1_000_000  # the longest bad_length, period, burst, silence or deadline
MAX_PER_SLOT = 1024
MAX_PENALTY = 1e30  # which single precision still holds
MAX_PENALTY_VALUES = 100_000
MAX_PLANT_STATES = 32
MAX_TRACE_SLOTS = 10_000_000
MAX_ALL_SLOTS = 200_000_000  # of the links of one log, or of the logs of one scenario file
MAX_FILE_BYTES = 2**20
MAX_STORED_BYTES = 2**28  # of a scenario file with traces or results in it
MAX_EXPANDED_BYTES = 2**26  # that a smaller one may grow to, through gzip or YAML's aliases
MAX_LOG_BYTES = 2**30
MAX_LOG_ROWS = 2 * MAX_TRACE_SLOTS
MAX_LINE = 2**20  # characters, also of a row or a JSON record that takes several lines
MAX_COLUMNS = 50_000
MAX_DEPTH = 100  # of lists and tables inside each other
MAX_MEMORY_BYTES = 4 * 2**30
# For each entry of a table by age: room for four floats, since tables are copied and summed.
TABLE_ENTRY_BYTES = 32
MAX_SEEDS = 1000  # training seeds of one method
MAX_RUNS = 100_000
MAX_SWEEP_RESULTS = 100_000


def check_limit(what: str, size: float, limit: int, unit: str) -> None:
    if size > limit:
        raise AoIError(f"{what} is over the limit of {limit:,} {unit}")


def check_memory(what: str, needed: float, error: type[AoIError] = AoIError) -> None:
    if needed > MAX_MEMORY_BYTES:
        raise error(
            f"{what} would take about {needed / 2**30:,.1f} GiB, "
            f"but the limit is {MAX_MEMORY_BYTES // 2**30} GiB"
        )
