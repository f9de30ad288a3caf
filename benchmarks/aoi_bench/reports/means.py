"""The mean over one method's training seeds."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from aoi_bench.reports.rows import LENGTHS, PREFIXES, Row, is_inconsistent, versus
from aoi_gym.evaluation import half_width

# If one seed has such a verdict, so has the mean.
_NO_VERDICT = ("unavailable", "inconsistent", "infeasible", "undecided", "unsettled")


def with_means(
    rows: list[Row], groups: Mapping[str, str | None], caveats: Mapping[str, str]
) -> list[Row]:
    """The rows of one scenario, and one more for each group of labels with several runs."""
    members: dict[str, list[Row]] = {}
    for row in rows:
        if group := groups.get(row["policy"]):
            members.setdefault(group, []).append(row)
    several = {group: own for group, own in members.items() if len(own) > 1}
    return rows + [mean_row(f"{g}/mean", own, caveats.get(g, "")) for g, own in several.items()]


def mean_row(label: str, rows: Sequence[Row], caveat: str = "") -> Row:
    """Each interval is Student's over the seeds, added in quadrature to a seed's own.

    All seeds meet the same draws and reference, so their spread alone would miss that noise.
    """
    if failed := [row for row in rows if row["aoi"] is None]:
        return failed[0] | {"policy": label, "seeds": len(rows)}
    mean: Row = {}
    for name in rows[0]:
        values: list[Any] = [row.get(name) for row in rows]
        if all(value == values[0] for value in values) and not name.endswith("_ci"):
            mean[name] = values[0]
        elif isinstance(values[0], bool):
            mean[name] = any(values) if name in ("hastened", "collapses") else False not in values
        elif name == "borrowed" and _are_alike(name, rows):
            mean[name] = max(values)
        elif name in LENGTHS or not _are_alike(name, rows):
            mean[name] = None
        elif name.endswith("_ci"):
            spread = np.apply_along_axis(half_width, 0, [row[name[:-3]] for row in rows])
            mean[name] = np.hypot(spread, np.sqrt(np.mean(np.square(values), axis=0))).tolist()
        else:
            mean[name] = np.mean(np.array(values), axis=0).tolist()
    for prefix in PREFIXES:
        if f"{prefix}verdict" in mean:
            mean[f"{prefix}verdict"] = _verdict(prefix, mean, rows)
    caveat = caveat or _caveat_in(rows)
    note = f"the mean of {len(rows)} training seeds, with an interval over seeds. {caveat}"
    if over := [row["policy"] for row in rows if not row["feasible"]]:
        note = f"{note.strip()} It counts as over the budget, by {' and '.join(over)}."
    if wrong := [row["policy"] for row in rows if is_inconsistent(row)]:
        mean["consistent"] = False
        note = f"{note.strip()} It cannot be right, since {' and '.join(wrong)} cannot."
    return mean | {"policy": label, "note": note.strip(), "seeds": len(rows)}


def _caveat_in(rows: Sequence[Row]) -> str:
    """What the rows themselves show to be wrong with their mean."""
    steps = [row.get("training_steps") for row in rows]
    if len(set(steps)) > 1:
        listed = ", ".join("unknown" if each is None else f"{each:,}" for each in steps)
        return f"The seeds were not trained alike: they differ in steps ({listed})."
    first_with: dict[tuple[float, float], str] = {}
    for row in rows:
        first = first_with.setdefault((row["aoi"], row["rate"]), row["policy"])
        if first != row["policy"]:
            return f"The interval may be too narrow, since {row['policy']} plays just like {first}."
    return ""


def _are_alike(name: str, rows: Sequence[Row]) -> bool:
    """Whether a column holds numbers that can be averaged."""
    if name in ("deadlines", "violation", "violation_ci"):
        return all(row.get("deadlines") == rows[0]["deadlines"] is not None for row in rows)
    return all(isinstance(row.get(name), int | float | list) for row in rows)


def _verdict(prefix: str, mean: Row, rows: Sequence[Row]) -> str:
    verdicts = {row[f"{prefix}verdict"] for row in rows}
    if lacking := [verdict for verdict in _NO_VERDICT if verdict in verdicts]:
        return lacking[0]
    percent, ci = (mean[f"{prefix}{versus(mean)}_percent{part}"] for part in ("", "_ci"))
    if percent is None or ci is None:
        return "unsettled"
    reference = mean.get("mean_penalty") or mean["aoi"]
    charged = percent + 100 * (mean.get("charge") or 0) / (reference - mean[versus(mean)])
    return "better" if charged < -ci else "worse" if percent > ci else "tie"
