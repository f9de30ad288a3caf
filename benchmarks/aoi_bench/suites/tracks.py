"""The suite's tasks, seeds and lengths. A change to any of them needs a new SUITE_VERSION."""

import dataclasses
from typing import NamedTuple

from aoi_bench.comparing.protocol import Protocol
from aoi_bench.entries.factories import Training
from aoi_bench.entries.lookup import UPLINK_REFERENCE
from aoi_gym import PRESETS, Scenario, UnknownChannel, random_scenario
from aoi_gym.model import other_half, recorded_half
from aoi_gym.support import checks

SUITE_VERSION = 1
_PROTOCOL_VERSION = 2

_PAPER = (
    *("default", "ack-only", "no-feedback", "instant-feedback", "tight-budget", "full-rate"),
    *("lossy", "sparse", "mixed-traffic", "mixed-channels", "gaw"),
)
_LINKS = ("bursty", "outages", "blockage", "drifting", "lorawan")
_MODELS = ("quadratic", "deadline", "control", "periodic", "wide")
_UNKNOWN = ("default", *_LINKS)
_HALVES = tuple(f"{name}-{half}" for name in ("lorawan", "lyon") for half in (1, 2))
_RANDOM = tuple(f"random-{seed}" for seed in range(2000, 2030))
_MARKOV = tuple(f"markov-{seed}" for seed in range(2000, 2030))
_LONGER_WARMUP = {"tight-budget": 80_000, "lyon-1": 125_000, "lyon-2": 125_000}  # lower budgets
_SEEDS_APART = 1_000  # so that no two tasks share a run, and their errors are independent


class Track(NamedTuple):
    tasks: tuple[str, ...]  # a preset, a half of a recorded one, "random-SEED" or "markov-SEED"
    hand_made: str
    protocol: Protocol  # of the first task


TRACKS = {
    "paper": Track(_PAPER, "index", Protocol(20_000, 256, 1_000_000, 10_000)),
    "links": Track(_LINKS, "channel-aware", Protocol(40_000, 256, 2_000_000, 30_000)),
    "unseen": Track(_RANDOM, "index", Protocol(20_000, 32, 3_000_000)),
    "unseen-markov": Track(_MARKOV, "channel-aware", Protocol(40_000, 32, 4_000_000)),
    "unknown": Track(_UNKNOWN, "channel-aware", Protocol(40_000, 256, 5_000_000, 50_000)),
    "recorded": Track(_HALVES, "channel-aware", Protocol(40_000, 256, 6_000_000, 50_000)),
    "models": Track(_MODELS, "penalty-aware", Protocol(20_000, 256, 7_000_000, 10_000)),
    "uplink": Track(
        ("uplink", "uplink-ideal", "uplink-sparse"),
        "reservation-aloha",
        Protocol(20_000, 128, 8_000_000, 50_000, reference=UPLINK_REFERENCE),
    ),
}


class Task(NamedTuple):
    name: str
    scenario: Scenario
    protocol: Protocol


def tasks_of(track: str, quick: bool = False) -> list[Task]:
    """`quick` plays a sixteenth of the runs."""
    names, _, first = TRACKS[checks.choice("track", track, TRACKS)]
    runs = max(4, (first.runs or 0) // 16) if quick else first.runs
    tasks = []
    for number, name in enumerate(names):
        seed, warmup = first.seed + number * _SEEDS_APART, _LONGER_WARMUP.get(name, first.warmup)
        protocol = dataclasses.replace(
            first, runs=runs, seed=seed, warmup=warmup, version=_PROTOCOL_VERSION
        )
        tasks.append(Task(name, _scenario(name), protocol))
    return tasks


def assumed_in(track: str, task: Task) -> Scenario | None:
    """What policies are told in place of the truth."""
    if track == "unknown":
        return task.scenario.replace(channel=UnknownChannel())
    return recorded_half(task.name).assumed if task.name in _HALVES else None


def training_in(track: str, task: Task) -> Training:
    """What a factory may train on. The unseen tracks allow nothing."""
    if task.name in _HALVES:
        return Training(task.name, recorded_half(other_half(task.name)).played)
    return Training(task.name, None if track.startswith("unseen") else task.scenario)


def _scenario(name: str) -> Scenario:
    if name in PRESETS:
        return PRESETS[name]
    if name in _HALVES:
        return recorded_half(name).played
    family, _, seed = name.partition("-")
    return random_scenario(int(seed), markov=family == "markov")
