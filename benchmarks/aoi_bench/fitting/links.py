"""From logs to a scenario that replays them, and to a measure of their models."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from aoi_baselines import DPP
from aoi_bench.fitting.held_out import judge
from aoi_bench.fitting.report import FitReport
from aoi_gym import PRESETS, AoIError, Scenario, Trace, evaluate, make_scenario
from aoi_gym.logs import LOG_OPTIONS
from aoi_gym.model import FIELDS, ScenarioLike, read_traces
from aoi_gym.support import checks
from aoi_gym.support.progress import progress_bars

Log: TypeAlias = Trace | str | os.PathLike[str]

SLOTS, RUNS = 200_000, 32


def fit(
    logs: Log | Sequence[Log] | Mapping[str, Log],
    scenario: ScenarioLike = None,
    *,
    by: str | None = None,
    slots: int = SLOTS,
    runs: int = RUNS,
    seed: int = 0,
    progress: bool = True,
    hold_out: float | None = None,
    **options: Any,
) -> FitReport:
    """Fit a Markov model to each link, and measure DPP on the replay and on the models.

    Args:
        logs: paths or `Trace`s: one, a list, or a dict by name. A preset stands for its links.
        scenario: the rest of the network, by default that of a preset that is the only log. One
            link serves all its sources, each from its own offset. Several are a source each.
        by: a column, such as a device's name, that splits each log into links. They share its
            span, so a link that falls silent loses from there on.
        slots, runs, seed: as in `evaluate`.
        hold_out: the share at the end of each link to keep out of the fit. Policies are then
            compared on it, in the report's `held_out`.
        options: those of `read_trace`, and scenario overrides. A list of columns for `delivered` or
            `lost` gives a link each.
    """
    fields = [name for name in FIELDS if not name.startswith("channel")]
    for name in options.keys() & set(FIELDS) - set(fields):
        raise AoIError(f"{name} cannot be set here, since fit takes the links from the logs")
    checks.known_names("option", options, (*LOG_OPTIONS, *fields))
    reading = {key: options[key] for key in LOG_OPTIONS if options.get(key) is not None}
    overrides = {key: value for key, value in options.items() if checks.is_known(key, fields)}
    named: list[Any] = list(logs) if checks.is_sequence(logs) else [logs]
    if scenario is None and len(named) == 1 and isinstance(named[0], str) and named[0] in PRESETS:
        scenario = named[0]
    with progress_bars(progress) as bars:
        update = bars.add("fitting")
        update(0, "reading")
        links, readings = _links(logs, by, reading)
        links, rest = _split(links, hold_out)
        replay = _on_links(scenario, list(links.values()), overrides)
        for done, (name, trace) in enumerate(links.items()):
            update(done / len(links), name)
            _ = trace.law
        networks = {
            "replay": replay,
            "model": replay.replace(channel=replay.laws()),
            "independent": replay.replace(channel=None),
        }
        results = {
            kind: evaluate(
                DPP(network), slots=slots, runs=runs, seed=seed, progress=bars.add(f"DPP, {kind}")
            )
            for kind, network in networks.items()
        }
    held_out = None
    if rest:
        unseen = _on_links(scenario, rest, overrides)
        lengths = {"slots": slots, "runs": runs, "seed": seed}
        held_out = judge(unseen, networks["model"], lengths, progress)
    return FitReport(links, results, tuple(readings), held_out)


def _split(links: dict[str, Trace], hold_out: float | None) -> tuple[dict[str, Trace], list[Trace]]:
    if hold_out is None:
        return links, []
    share, parts = checks.Range(0.01, 0.99).check("hold_out", hold_out), {}
    for name, trace in links.items():
        try:
            parts[name] = trace.split(1 - share)
        except AoIError as error:
            raise AoIError(f"with a hold_out of {share:g}, in {name}, {error}") from None
    return {name: first for name, (first, _) in parts.items()}, [rest for _, rest in parts.values()]


def _links(
    logs: Any, by: str | None, reading: dict[str, Any]
) -> tuple[dict[str, Trace], list[str]]:
    if isinstance(logs, Mapping):
        named = [(str(name), log) for name, log in logs.items()]
    else:
        each = list(logs) if checks.is_sequence(logs) else [logs]
        named = list(zip(_names(each), each, strict=True))
    if not named:
        checks.refuse("logs", logs, "at least one log")
    links = {}
    readings: list[str] = []
    for name, log in named:
        if not isinstance(log, Trace) and not (isinstance(log, str) and log in PRESETS):
            found = read_traces(log, by, tell=readings.append, **reading)
            readings[-1] = f"{name}: {readings[-1]}."
        elif by is not None or reading:
            raise AoIError(f"{next(iter(reading), 'by')} is for log files, and {name} is none")
        else:
            found = {"": log} if isinstance(log, Trace) else _recorded_in(log)
        is_split = by or (reading and len(found) > 1)
        for part, trace in found.items():
            links[part if is_split and len(named) == 1 else f"{name} {part}".strip()] = trace
    return links, readings


def _names(logs: list[Any]) -> list[str]:
    """A file's own name, unless two logs share one."""
    paths = [Path(log) if isinstance(log, str | os.PathLike) else Path("link") for log in logs]
    names = [path.name for path in paths]
    return [f"{name} {n}" if names.count(name) > 1 else name for n, name in enumerate(names, 1)]


def _recorded_in(preset: str) -> dict[str, Trace]:
    channels = enumerate(PRESETS[preset].channel or (), 1)
    found = {str(n): channel for n, channel in channels if isinstance(channel, Trace)}
    if not found:
        raise AoIError(f"the preset {preset} has no recorded links; give a log, lorawan or lyon")
    return found


def _on_links(scenario: ScenarioLike, traces: list[Trace], overrides: dict[str, Any]) -> Scenario:
    if len(traces) == 1:
        return make_scenario(scenario, channel=traces[0], **overrides)
    # Stated, so that twelve links get equal weights as any other number does.
    count = {"num_sources": len(traces)} if scenario is None else {}
    return make_scenario(scenario, channel=traces, **count | overrides)
