"""`aoi-gym sweep`."""

import dataclasses
import itertools
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

import aoi_gym
from aoi_bench.comparison import Protocol, Row, compare
from aoi_bench.executors import executor_for
from aoi_bench.policies import PolicySource, with_reference
from aoi_bench.sweeps.grid import parse_grid, points
from aoi_bench.sweeps.store import SweepStore
from aoi_bench.tables import write_csv
from aoi_cli import arguments
from aoi_gym import AoIError, Scenario
from aoi_gym.model import parse_value
from aoi_gym.support.progress import progress_bars

_QUEUED_TASKS = 4096


class Job(NamedTuple):
    """All that a worker needs, apart from the point."""

    base: Scenario
    sources: list[PolicySource]
    protocol: Protocol
    with_bound: bool

    def scenario_at(self, point: dict[str, Any]) -> Scenario:
        return self.base.replace(**{k: parse_value(k, value) for k, value in point.items()})

    def measure(self, point: dict[str, Any]) -> list[Row]:
        scenario = self.scenario_at(point)
        try:
            rows = compare(
                scenario, self.sources, self.protocol, with_bound=self.with_bound, threads=1
            )
        except AoIError as error:
            raise AoIError(f"at {point}: {error}") from None
        return [point | row | self.protocol.resolved(scenario) for row in rows]


def sweep(
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="FIELD=VALUES",
            help="As in max_rate=0.1,1/6,0.5 or feedback_delay=0:20:5. Repeatable.",
        ),
    ],
    scenario: arguments.ScenarioName = None,
    policy: arguments.Policies = None,
    overrides: arguments.Overrides = None,
    out: Annotated[Path, typer.Option(help="The sweep's folder.")] = Path("sweep"),
    slots: arguments.Slots = Protocol.slots,
    runs: arguments.Runs = Protocol.runs,
    seed: arguments.Seed = Protocol.seed,
    warmup: arguments.Warmup = None,
    start: arguments.Start = Protocol.start,
    no_bound: arguments.NoBound = False,
    workers: arguments.Workers = None,
    scheduler: arguments.Scheduler = None,
    overwrite: arguments.Overwrite = False,
) -> None:
    """Compare policies with DPP over a grid of scenarios.

    With no --policy: lagrange-greedy. Repeat the command to resume a sweep that was stopped.
    """
    base = arguments.scenario_from(scenario, overrides)
    sources = with_reference(policy or ["lagrange-greedy"])
    job = Job(base, sources, Protocol(slots, runs, seed, warmup, start), not no_bound)
    grid = parse_grid(vary, len(sources))
    everywhere = points(grid)
    for point in everywhere:
        job.scenario_at(point)
    store = SweepStore(
        out,
        {
            "release": aoi_gym.__version__,
            "scenario": base.to_dict(),
            "grid": grid,
            "policies": {source.label: source.digest for source in sources},
            "bound": job.with_bound,
            **dataclasses.asdict(job.protocol),
        },
    )
    with store.open(overwrite):
        missing = {i: point for i, point in enumerate(everywhere) if store.read(i) is None}
        print(
            f"{len(everywhere)} points, {len(everywhere) - len(missing)} already done", flush=True
        )
        if missing:
            with executor_for(len(missing), workers, scheduler) as executor:
                _compute(executor, job, missing, store)
        rows = [row for i in range(len(everywhere)) for row in store.read(i) or []]
        write_csv(store.table, [row | {"version": 1} for row in rows])

        from aoi_bench.sweeps.plot import plot_sweep

        plot_sweep(store.plot, scenario or "default", grid, rows)
    print(f"Wrote {store.table} and {store.plot}")


def _compute(
    executor: Executor, job: Job, missing: dict[int, dict[str, Any]], store: SweepStore
) -> None:
    """Store each point as soon as it is finished."""
    queue, finished = iter(missing), 0
    active: dict[Future[list[Row]], int] = {}
    with progress_bars() as bars:
        update = bars.add("sweep")
        while finished < len(missing):
            for point in itertools.islice(queue, _QUEUED_TASKS - len(active)):
                active[executor.submit(job.measure, missing[point])] = point
            done, _ = wait(active, timeout=5, return_when=FIRST_COMPLETED)
            for future in sorted(done, key=lambda future: future.exception() is not None):
                store.write(active.pop(future), future.result())
                finished += 1
            update(finished / len(missing), f"{finished} of {len(missing)} points")
