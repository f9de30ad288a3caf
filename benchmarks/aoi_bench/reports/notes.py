"""The notes under a table, and in a plot's title."""

import operator
from collections.abc import Callable, Iterable

from aoi_bench.reports.rows import Row, escapes_limit, has_collision_share
from aoi_gym.evaluation import TRUTH


def told_notes(rows: Iterable[Row]) -> list[str]:
    """What each policy was told, unless all were told the truth."""
    told_by_policy = _grouped((row["policy"], row["told"]) for row in rows if row.get("told"))
    policies_by_text: dict[str, list[str]] = {}
    for policy, told in told_by_policy.items():
        text = " or ".join(told)
        if len(told) > 1:
            text += ", by point"
        policies_by_text.setdefault(text, []).append(policy)
    if len(policies_by_text) == 1:
        return [f"Told {text}." for text in policies_by_text if text != TRUTH]
    return [f"{', '.join(policies)}: told {text}." for text, policies in policies_by_text.items()]


def context_notes(
    rows: Iterable[Row], named: Callable[[Row], str] = operator.itemgetter("policy")
) -> list[str]:
    """What a reader must know of how the figures were measured, wherever they are shown."""
    rows = list(rows)
    notes = told_notes(row | {"policy": named(row)} for row in rows)
    if horizons := {row["horizon"] for row in rows if row.get("horizon")}:
        slots = f"slots 0 to {min(horizons) - 1:,}" if len(horizons) == 1 else "each horizon"
        notes.append(f"These are means over {slots}, from a {rows[0]['start']} start.")
    if any(map(escapes_limit, rows)):
        notes.append("DPP plays with no queue limit.")
    return notes


def collisions_note(rows: Iterable[Row]) -> list[str]:
    if not has_collision_share(rows):
        return []
    return ["Under 'coll.' is the share of the slots with a collision."]


def notes_of(
    rows: Iterable[Row],
    where: Callable[[Row], str] | None = None,
    named: Callable[[Row], str] = operator.itemgetter("policy"),
) -> list[str]:
    """What the policies were told, their env options and their notes: each once, after them.

    `where` names a row's point, for a note that a policy does not have at every point.
    `named` gives the words for its policy.
    """
    rows = list(rows)
    context = context_notes(rows, named)
    if any(row.get("central") for row in rows):
        context.append("A central policy schedules all devices, and so never collides.")
    rows = [row | {"policy": named(row)} for row in rows]
    noted = []  # pairs of a note and whom it is about
    for row in rows:
        name = row["policy"]
        if row.get("env_options"):
            options = ", ".join(f"{key}={value!r}" for key, value in row["env_options"].items())
            noted.append((f"played with {options}.", name))
        if row["note"]:
            is_general = all(own["note"] == row["note"] for own in rows if own["policy"] == name)
            if where and not is_general:
                name += f" at {where(row)}"
            noted.append((row["note"], name))
    notes = [f"{', '.join(names)}: {note}" for note, names in _grouped(noted).items()]
    return context + notes


def _grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """Each key's distinct values, in the order in which they first come."""
    groups: dict[str, list[str]] = {}
    for key, value in dict.fromkeys(pairs):
        groups.setdefault(key, []).append(value)
    return groups
