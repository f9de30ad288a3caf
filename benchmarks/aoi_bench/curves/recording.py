"""`LearningCurves`: measures learners while they train."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aoi_agents.compat.stored import shown
from aoi_agents.extras import one_torch_thread, require_torch
from aoi_agents.run_folder import Point, RunFolder
from aoi_agents.training.curves import References, curve_point, has_doubled, is_over_budget
from aoi_bench.comparing.running import scenario_name
from aoi_bench.curves.report import CurveReport
from aoi_bench.entries.playing import Playing, split_keywords
from aoi_bench.entries.seed_folders import is_run, seeds_in
from aoi_bench.reports.files import Json, PathLike
from aoi_bench.reports.rows import Row
from aoi_gym import AoIError, NotApplicableError, theory
from aoi_gym.model import FIELDS, ScenarioLike, check_described, stored_changes, told
from aoi_gym.policies import Policy
from aoi_gym.spaces import truth_and_changes
from aoi_gym.support import checks
from aoi_gym.support.files import read_versioned
from aoi_gym.support.provenance import versions

if TYPE_CHECKING:
    from stable_baselines3.common.callbacks import BaseCallback

_FIRST_STEPS = 1000  # points are due at this many steps, at twice as many, and so on


class LearningCurves:
    """The gain over DPP against the training steps, for several methods and seeds in one scenario.

    A point is measured each time that the steps have doubled, in short runs with fixed seeds.
    Measuring does not change the training. For figures to publish, give the final policies to
    `compare`.

    Args:
        scenario, assumed, name: as in `compare`.
        slots, runs, warmup: of each point. By default they take a few seconds.
        deterministic: False samples the actions.
        overrides: the scenario's fields; and for policies in plain Python, env options.
    """

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        slots: int | None = None,
        runs: int | None = None,
        warmup: int | None = None,
        deterministic: bool = True,
        assumed: ScenarioLike = None,
        name: str | None = None,
        **overrides: object,
    ) -> None:
        overrides, options = split_keywords(overrides)
        checks.known_names("scenario field", overrides, FIELDS)
        self._scenario, changes = truth_and_changes(scenario, overrides | {"assumed": assumed})
        check_described(self._scenario)
        theory.check_finite_mean(self._scenario)
        self._told = told(self._scenario, changes)

        options = dict(Playing(deterministic, options).options)
        self._manner: Row = {"sampled": not deterministic, "env_options": options or None}
        self._keywords: Json = options | {"deterministic": deterministic}
        for key, value, least in (("slots", slots, 2), ("runs", runs, 1), ("warmup", warmup, 0)):
            if value is not None:
                self._keywords[key] = checks.whole(key, value, least)
        if changes:
            self._keywords["assumed"] = self._told

        self._references = References.of(self._scenario)
        if not self._references.dpp:
            raise NotApplicableError("DPP has no settled figure above 0 here, to give a gain over")
        self._about: Json = {"scenario_name": name or scenario_name(scenario, overrides)}
        self._about |= {"scenario": self._scenario.to_dict(), "assumed": stored_changes(changes)}
        self._rows: list[Row] = []

    def is_due(self, method: str, steps: int, *, seed: int = 0, force: bool = False) -> bool:
        """Whether `record` would measure a point."""
        steps, seed = checks.whole("steps", steps, 0), checks.whole("seed", seed, 0)
        last = self._last_steps(method, seed)
        if force and not steps:
            checks.refuse("steps", steps, "at least 1, since a curve's axis is logarithmic")
        if steps < last:
            raise _taken(method, seed)
        return steps > last and (force or has_doubled(last, steps, _FIRST_STEPS))

    def record(
        self, method: str, policy: Policy, steps: int, *, seed: int = 0, force: bool = False
    ) -> Row | None:
        """Measure a point if one is due. A training loop can call this after every update.

        Args:
            method: the curve's name.
            policy: as it is now, in any form that `evaluate` takes.
            steps: the env steps that it has learnt from so far, summed over all envs.
            seed: its training seed.
            force: measure even if no point is due, as at the end of the training.

        Returns:
            The new row, or None.
        """
        if not self.is_due(method, steps, seed=seed, force=force):
            return None
        with one_torch_thread():
            point = curve_point(policy, self._scenario, steps, **self._keywords)
        self._extend([self._row(method, seed, point) | self._manner])
        return self._rows[-1]

    def callback(
        self, method: str, *, seed: int | None = None, wrap: Callable[[Any], Any] | None = None
    ) -> BaseCallback:
        """A callback for a Stable-Baselines3 model's `learn`, which records its curve.

        Args:
            seed: the training seed, by default the model's.
            wrap: the wrappers that it trains behind, as `WrappedPolicy` takes them.
        """
        require_torch()
        from aoi_bench.curves.callback import CurveCallback

        _check_name(method)
        return CurveCallback(self, method, seed, wrap)

    def add(self, path: PathLike, method: str | None = None) -> None:
        """Add curves from elsewhere: a run or a folder of seeds from `train`, or a saved report.

        `method` names the curve of a run, by default after its folder.
        """
        path = Path(path)
        if path.is_file() and path.suffix.lower() == ".json":
            if method is not None:
                checks.refuse("method", method, "left out, since a saved report names its curves")
            rows = self._rows_in_file(path)
        else:
            runs = [path] if is_run(path) else seeds_in(path)
            if not runs or not all(map(is_run, runs)):
                allowed = "a run of `aoi-gym train`, a folder of its seeds, or saved curves in JSON"
                checks.refuse("the path", str(path), allowed)
            name = method or os.fspath(path)
            rows = [row for run in runs for row in self._rows_of_run(RunFolder(run), name)]
        for row in rows:
            if self._last_steps(row["policy"], row["training_seed"]):
                raise _taken(row["policy"], row["training_seed"])
        self._extend(rows)

    def report(self) -> CurveReport:
        """The points so far, which print, plot and save like any other report."""
        if not self._rows:
            raise AoIError("no point has been recorded yet")
        references = self._references
        about = self._about | {"figure": references.figure, "max_rate": references.max_rate}
        about |= {"dpp": references.dpp, "dpp_ci": references.dpp_ci, "bound": references.bound}
        return CurveReport([dict(row) for row in self._rows], about | {"versions": versions()})

    def _extend(self, rows: list[Row]) -> None:
        """A method's seeds are averaged, so they must have been played alike."""
        first_of = {row["policy"]: row for row in self._rows}
        for row in rows:
            first = first_of.get(row["policy"], row)
            if any(row[name] != first[name] for name in self._manner):
                raise AoIError(
                    f"{row['policy']} has points with other sampling or env options already; "
                    "give these another name"
                )
        self._rows += rows

    def _last_steps(self, method: str, seed: int) -> int:
        _check_name(method)
        own = (row for row in self._rows if (row["policy"], row["training_seed"]) == (method, seed))
        return max((row["steps"] for row in own), default=0)

    def _row(self, method: str, seed: int, point: Point) -> Row:
        """1% more transmissions buy about 1% of the AoI, so the gain is charged that much."""
        dpp, dpp_ci, budget = self._references.dpp, self._references.dpp_ci, self._scenario.max_rate
        assert dpp is not None
        figure, ci = shown(point)
        charge = max(1, point["rate"] / budget)
        ratio = charge * figure / dpp
        ratio_ci = math.hypot(charge * ci, ratio * dpp_ci) / dpp
        row: Row = {"policy": method, "training_seed": int(seed), "steps": int(point["steps"])}
        row |= {"estimate": figure, "estimate_ci": ci, "rate": point["rate"]}
        row |= {"gain_percent": 100 * (1 - ratio), "gain_percent_ci": 100 * ratio_ci}
        row |= {"over_budget": bool(is_over_budget(point, budget))}
        row |= {"sampled": False, "env_options": None}
        return row | {
            k: None for k, v in row.items() if isinstance(v, float) and not math.isfinite(v)
        }

    def _rows_of_run(self, run: RunFolder, method: str) -> list[Row]:
        scenario, settings = run.describe()
        if scenario != self._scenario or (run.assumed() or scenario) != self._told:
            raise _of_another_scenario(run.path)
        points = (point for point in run.latest().curve if point["steps"])
        return [self._row(method, settings.seed, point) for point in points]

    def _rows_in_file(self, path: Path) -> list[Row]:
        content = read_versioned(path, CurveReport.FORMAT, CurveReport.VERSION)
        if any(content.get(name) != self._about[name] for name in ("scenario", "assumed")):
            raise _of_another_scenario(path)
        return list(content["results"])


def _check_name(method: object) -> None:
    if not (isinstance(method, str) and method.strip()):
        checks.refuse("method", method, "some text, which names the curve")


def _taken(method: str, seed: int) -> AoIError:
    return AoIError(f"{method} has a curve for seed {seed} already; give another seed or name")


def _of_another_scenario(path: Path) -> AoIError:
    return AoIError(f"{path} is of another scenario than these curves, or was told another")
