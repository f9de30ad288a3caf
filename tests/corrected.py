"""The pinned plays that have been corrected since their release, each with its reason.

The release's own figures stay in tests/stored. Those that replace them are in corrected.json.
"""

import json
from pathlib import Path

import pytest

from released import assert_holds

_STEERED = (
    "On unknown links it flooded or starved a dead link, or was slow to find its price. One "
    "controller now steers all priced policies there, from the first slot on."
)
_LIMITED = (
    "Its price queue was charged for transmissions that queue_limit blocked, and was far longer "
    "than the limit. It now adapts to the limit."
)
REASONS = {
    "plays: channel-aware on unknown": _STEERED,
    "plays: penalty-aware on unknown": _STEERED,
    "plays: generalist-3 on unknown": _STEERED,
    "runs: unknown": _STEERED,
    "schedulers: channel-aware-unknown": _STEERED,
    "open-lengths: unknown-links": f"{_STEERED} The default warm-up outlasts its search.",
    "queue-limits: channel-aware on unknown": _STEERED,
    "queue-limits: channel-aware on plain": _LIMITED,
    "queue-limits: penalty-aware on penalised": _LIMITED,
    "queue-limits: whittle on penalised": _LIMITED,
    "theory: bound-penalties": "It took the feedback to be perfect, and was valid but far too low.",
    "theory: bound-several": "The iteration stops after other sweeps, which moves the ninth digit.",
    "files: benchmark-details": "Its bound took the feedback to be perfect, and so did its gaps.",
    "files: suite": "At full rate, index breaks ties by its tables' last digits, which moved.",
}
FIGURES = Path(__file__).with_suffix(".json")


def assert_holds_or_is_corrected(now, stored, part, case):
    """A listed case must give its corrected figures, and must really differ from the release's."""
    name = f"{part}: {case}"
    if name not in REASONS:
        assert_holds(now, stored)
        return
    assert_holds(now, json.loads(FIGURES.read_text())[name])
    with pytest.raises(AssertionError):
        assert_holds(now, stored)


def with_corrected_rows(stored, case):
    """A stored report with the listed cells replaced. Each must differ from the stored one."""
    name = f"files: {case}"
    assert REASONS[name]
    rows = [dict(row) for row in stored["results"]]
    for place, cells in json.loads(FIGURES.read_text())[name].items():
        assert all(rows[int(place)][column] != value for column, value in cells.items())
        rows[int(place)] |= cells
    return stored | {"results": rows}
