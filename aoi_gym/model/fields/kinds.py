"""A scenario's `penalty`, `traffic` and `aligned` fields: what they take, and their checks."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from aoi_gym.model.channels.markov import Channel
from aoi_gym.model.channels.trace import Trace
from aoi_gym.model.kinds import Kind
from aoi_gym.model.penalties import Penalty
from aoi_gym.model.traffic import Traffic
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import TABLE_ENTRY_BYTES, check_memory
from aoi_gym.support.text.words import as_number

PenaltyLike: TypeAlias = Penalty | Mapping[str, Any] | str | None
TrafficLike: TypeAlias = Traffic | Mapping[str, Any] | str | float | None

KINDS: dict[str, type[Kind]] = {"penalty": Penalty, "traffic": Traffic}
# Each sets the whole field from one number, so that a sweep can draw it along an axis.
KIND_FIELDS = ("penalty.power", "penalty.deadline", "penalty.exponential", "traffic.periodic")


def parse_kinds(field: str, value: Any, folder: Path = Path()) -> Any:
    """One penalty or traffic, or a list of them, as typed. Paths start at `folder`."""
    if not checks.is_sequence(value):
        return KINDS[field].read(field, value, folder)
    known: dict[str, Any] = {}  # many sources may name one file

    def parse(index: int, item: Any) -> Any:
        number = as_number(item) if isinstance(item, str) else checks.as_float(item)
        if field == "traffic" and 0 < number <= 1:
            return number
        key = item if isinstance(item, str) else f"#{index}"
        if key not in known:
            known[key] = KINDS[field].read(f"{field}[{index}]", item, folder)
        return known[key]

    return [parse(index, item) for index, item in enumerate(value)]


def with_kinds(changes: Mapping[str, Any]) -> dict[str, Any]:
    """The changes, with those such as `penalty.deadline` turned into the whole field."""
    whole = {name: value for name, value in changes.items() if name not in KIND_FIELDS}
    for name in filter(changes.__contains__, KIND_FIELDS):
        (field, kind), value = name.split("."), changes[name]
        if whole.get(field) is not None:
            raise AoIError(f"{name} sets the whole {field}, which is given twice; keep one")
        is_list = checks.is_sequence(value)
        whole[field] = [{kind: item} for item in value] if is_list else {kind: value}
    return whole


def check_tables(
    penalty: Sequence[Penalty | None] | None, traffic: Sequence[Traffic | None] | None
) -> None:
    """Refuse penalties or traffic whose tables would not fit, before any of them is made."""
    penalties = {each for each in penalty or () if each}
    entries = sum(each.own_entries for each in penalties)
    check_memory(
        f"the tables of {len(penalties):,} different values of penalty", TABLE_ENTRY_BYTES * entries
    )
    recordings = {each for each in traffic or () if each and each.kind == "recorded"}
    slots = sum(recording_lengths(None, recordings))
    # Each slot is a byte, here and in the simulator's copy.
    check_memory(f"{len(recordings):,} different recordings of traffic", 2 * slots)


def recording_lengths(channel: Sequence[Channel | None] | None, traffic: Any) -> list[int]:
    """The length of each trace and each recorded traffic."""
    lengths = [len(c.delivered) for c in channel or () if isinstance(c, Trace)]
    return lengths + [len(t.pattern) for t in traffic or () if t and t.kind == "recorded"]


def check_aligned(aligned: object, lengths: list[int]) -> bool:
    if checks.flag("aligned", aligned) and not lengths:
        checks.refuse("aligned", True, "False, since the scenario has no trace or recorded traffic")
    if aligned and min(lengths) != max(lengths):
        raise AoIError(
            f"aligned needs recordings of one length, or their loops would drift apart, but they "
            f"have {min(lengths):,} to {max(lengths):,} slots; cut them to the slots they share"
        )
    return bool(aligned)
