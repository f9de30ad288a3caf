"""Train, measure, and write docs/results.md. It takes about an hour on two cores.

Usage: python scripts/results.py [WORK_FOLDER]. Agents and figures are kept in that folder
(runs/results by default), so a stopped run goes on where it was. Delete it to start anew.
"""

import dataclasses
import hashlib
import json
import statistics
import sys
from concurrent.futures import as_completed
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO

import aoi_agents
import aoi_gym
from aoi_agents.stage import one_torch_thread
from aoi_bench.comparison import Protocol, Row, compare
from aoi_bench.executors import executor_for
from aoi_bench.policies import parse_policy
from aoi_bench.tables import RESULT_HEADER, markdown, result_cells
from aoi_gym.support.files import write_atomically, write_json
from aoi_gym.support.progress import progress_bars

PAGE = Path(__file__).parent.parent / "docs" / "results.md"
TEMPLATE = Path(__file__).with_name("results_template.md")

# Nothing was tuned on these seeds or these random scenarios.
PROTOCOL = Protocol(slots=40_000, runs=256, seed=5000)
RANDOM_SEEDS = range(2000, 2030)
IN_FLIGHT_PRESETS = ("default", "lossy", "full-rate", "mixed-traffic", "mixed-channels")
BASELINES = ("dpp", "dpp-tuned", "lagrange-greedy", "index")


class Task(NamedTuple):
    place: str  # a preset, "large", or the seed of a random scenario
    policy: str  # as for --policy, or an agent to train: "seed-N", "in-flight" or "untuned-N"

    def scenario(self) -> aoi_gym.Scenario:
        if self.place == "large":
            return aoi_gym.Scenario(weights=np.repeat([1, 4, 7, 10], 30))
        if self.place.isdigit():
            return aoi_gym.random_scenario(int(self.place))
        return aoi_gym.PRESETS[self.place]

    def protocol(self) -> Protocol:
        if self.place == "large":
            return dataclasses.replace(PROTOCOL, runs=64)
        return dataclasses.replace(PROTOCOL, slots=20_000) if self.place.isdigit() else PROTOCOL


def all_tasks() -> list[Task]:
    tasks = [Task(name, policy) for name in aoi_gym.PRESETS for policy in (*BASELINES, "seed-0")]
    tasks += [Task("default", f"seed-{seed}") for seed in range(1, 5)]
    tasks += [Task("default", f"untuned-{seed}") for seed in range(3)]
    tasks += [Task(name, "in-flight") for name in IN_FLIGHT_PRESETS]
    tasks += [Task(name, "index:look_ahead=false") for name in ("full-rate", "gaw")]
    elsewhere = ["large", *map(str, RANDOM_SEEDS)]
    tasks += [Task(place, policy) for place in elsewhere for policy in ("dpp", "index")]
    return tasks + [Task(place, "generalist") for place in (*elsewhere, *aoi_gym.PRESETS)]


def trained(task: Task, work: Path) -> str:
    """What to give --policy, after any training."""
    kind, _, number = task.policy.partition("-")
    out = work / task.place / task.policy
    if kind == "untuned":
        out = out.with_suffix(".zip")
        if not out.exists():
            with one_torch_thread():
                model = PPO("MlpPolicy", gym.make(aoi_gym.ENV_ID), seed=int(number)).learn(200_000)
            model.save(out.with_suffix(".partial"))
            out.with_suffix(".partial").replace(out)
    elif kind == "seed" or task.policy == "in-flight":
        settings = {"seed": int(number)} if kind == "seed" else {"in_flight": True}
        aoi_agents.train(task.scenario(), out=out, resume=True, progress=False, **settings)
    else:
        return task.policy
    return str(out)


def measure(task: Task, work: Path) -> Row:
    source = parse_policy(trained(task, work))
    key = repr([task, task.protocol(), source.digest]).encode()
    path = work / "figures" / f"{hashlib.sha256(key).hexdigest()[:16]}.json"
    if not path.exists():
        sources = [parse_policy("dpp"), *[source] * (task.policy != "dpp")]
        path.parent.mkdir(parents=True, exist_ok=True)
        write_json(path, compare(task.scenario(), sources, task.protocol(), threads=1)[-1])
    row: Row = json.loads(path.read_bytes())
    # The page shows the beliefs' figures, which have the same means and less noise.
    row |= {k.removeprefix("expected_"): v for k, v in row.items() if k.startswith("expected_")}
    return row | {"gap_percent": 100 * (row["aoi"] / row["bound"] - 1)}


class Page:
    """Turns the measured rows into the template's tables and sentences."""

    def __init__(self, rows: dict[Task, Row]) -> None:
        self.rows = rows

    def table(self, place: str, policies: dict[str, str]) -> str:
        found = {label: self.rows.get(Task(place, policy)) for policy, label in policies.items()}
        cells = [result_cells(row | {"policy": label}) for label, row in found.items() if row]
        return markdown(RESULT_HEADER, cells)

    def paired(self, place: str, policy: str) -> str:
        row = self.rows[Task(place, policy)]
        _, _, rate, paired, _, verdict = result_cells(row)
        return f"{paired} at {rate}" + ("" if verdict == "better" else f", **{verdict}**")

    def tally(self, places: list[str], policy: str) -> str:
        rows = [self.rows[Task(place, policy)] for place in places]
        verdicts = [row["verdict"] for row in rows]
        percents = [row["vs_dpp_percent"] for row in rows]
        counts = (f"{verdicts.count(v)} {v}" for v in ("better", "tie", "worse", "infeasible"))
        return (
            f"{', '.join(counts)}; median {statistics.median(percents):+.2f}%, "
            f"worst {max(percents):+.2f}%"
        )

    def preset(self, name: str) -> str:
        labels = {name: name for name in BASELINES} | {
            "index:look_ahead=false": "index, no look-ahead",
            "seed-0": "PPO",
            "in-flight": "PPO, in-flight",
            "generalist": "generalist",
        }
        row = self.rows[Task(name, "dpp")]
        heading = f"### `{name}`\n\nLower bound {row['bound']:.3f} ({row['bound_method']}).\n\n"
        return heading + self.table(name, labels)

    def random_row(self, place: str) -> list[str]:
        scenario, dpp = Task(place, "dpp").scenario(), self.rows[Task(place, "dpp")]
        _, aoi, rate, _, gap, _ = result_cells(dpp)
        about = f"{scenario.num_sources}, {scenario.max_rate:.3f}, {scenario.feedback}"
        rivals = [self.paired(place, policy) for policy in ("index", "generalist")]
        return [place, about, f"{aoi} at {rate}", gap, *rivals]

    def text(self) -> str:
        presets, randoms = list(aoi_gym.PRESETS), list(map(str, RANDOM_SEEDS))
        seeds = {f"seed-{seed}": f"seed {seed}" for seed in range(5)}
        gains = [self.rows[Task("default", policy)]["vs_dpp_percent"] for policy in seeds]
        summary = [
            ("DPP at its best V", "11 presets", self.tally(presets, "dpp-tuned")),
            ("index", "11 presets", self.tally(presets, "index")),
            ("PPO", "11 presets", self.tally(presets, "seed-0")),
            ("generalist", "11 presets", self.tally(presets, "generalist")),
            ("index", "30 random scenarios", self.tally(randoms, "index")),
            ("generalist", "30 random scenarios", self.tally(randoms, "generalist")),
        ]
        header = ("seed", "N, ρ, feedback", "DPP", "its gap, %", "index, %", "generalist, %")
        return TEMPLATE.read_text(encoding="utf-8").format(
            **dataclasses.asdict(PROTOCOL),
            steps=aoi_agents.Settings.steps,
            summary=markdown(("policy", "on", "against DPP"), summary),
            presets="\n".join(map(self.preset, presets)),
            five_seeds=self.table("default", seeds),
            median=statistics.median(gains),
            untuned=self.table("default", {f"untuned-{n}": f"seed {n}" for n in range(3)}),
            large=self.table("large", {name: name for name in ("dpp", "index", "generalist")}),
            random=markdown(header, map(self.random_row, randoms)),
        )


def main(work: Path) -> None:
    tasks, rows = all_tasks(), {}
    with executor_for(len(tasks), None, None) as executor, progress_bars() as bars:
        update = bars.add("results")
        futures = {executor.submit(measure, task, work): task for task in tasks}
        for future in as_completed(futures):
            rows[futures[future]] = future.result()
            update(len(rows) / len(tasks))
    write_atomically(PAGE, Page(rows).text().rstrip() + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "runs/results"))
