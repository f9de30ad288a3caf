"""The learning curve, as a table, a plot and TensorBoard logs."""

import contextlib
import io
import math
import time
from typing import Any, NamedTuple

import numpy as np

from aoi_agents.compat.stored import shown
from aoi_agents.run_folder import CURVE_COLUMNS, Curve, Point, RunFolder
from aoi_baselines import DPP, ThresholdAloha
from aoi_gym import (
    AoIError,
    NotApplicableError,
    Result,
    Scenario,
    evaluate,
    lower_bound,
)
from aoi_gym.evaluation import default_warmup
from aoi_gym.policies import Policy, scenario_of
from aoi_gym.support.files import check_writable, write_atomically

_CURVE_SEED = 2**40  # far from any seed that a user reports
_EVENTS = "events.out.tfevents.curve"

# The runs behind a point are short, so that a curve costs little beside the training.
_RUNS, _UPLINK_RUNS = 64, 8
_SLOTS = 1000
_SLOTS_WITH_MEMORY = 4000
_WARMUP_TRANSMISSIONS = 1500  # in which Q settles
_LONGEST_WARMUP = 20_000  # in slots. An agent that is not told the truth always gets this
_CLEARLY_OVER_BUDGET = 1.05  # times the budget: far beyond the noise of these short runs


class References(NamedTuple):
    """The lines that a curve is drawn against."""

    dpp: float | None  # there is none if its runs did not settle inside the budget
    bound: float | None  # there is none for traces
    max_rate: float
    figure: str = "AoI"
    dpp_ci: float = 0.0
    aloha: float | None = None  # on an uplink, the figure of threshold ALOHA
    learner: str = "PPO"

    @classmethod
    def of(cls, scenario: Scenario) -> "References":
        try:
            bound = float(lower_bound(scenario, quick=True))
        except NotApplicableError:
            bound = None
        # DPP's queue may take far longer to settle than an agent's, so it gets a benchmark's runs.
        dpp = evaluate(DPP(scenario), brief=True, seed=_CURVE_SEED, progress=False, warn=False)
        level = dpp.estimate if dpp.settled and dpp.feasible else None
        figure = "penalty" if scenario.has_penalty else "AoI"
        found = cls(level, bound, scenario.max_rate, figure, dpp.estimate_ci)
        if not scenario.collisions:
            return found
        with contextlib.suppress(NotApplicableError):
            aloha = evaluate(ThresholdAloha(scenario), seed=_CURVE_SEED, progress=False, warn=False)
            found = found._replace(aloha=aloha.estimate)
        return found._replace(learner="the devices' network")

    def percent_over_dpp(self, point: Point) -> float:
        """How far a point lies above DPP's line. It is NaN if the two cannot be compared."""
        if not self.dpp or is_over_budget(point, self.max_rate):
            return math.nan
        aoi, _ = shown(point)
        return 100 * (aoi / self.dpp - 1)


def is_over_budget(point: Point, max_rate: float) -> bool:
    return point["rate"] > _CLEARLY_OVER_BUDGET * max_rate


def has_doubled(last_steps: float, steps: float, first_steps: float) -> bool:
    """Whether the steps have passed one more of `first_steps`, twice that, four times, and so on.

    Most is learnt early, so a curve's points are spaced geometrically.
    """
    return int(steps // first_steps).bit_length() > int(last_steps // first_steps).bit_length()


def quick_evaluation(policy: Policy, scenario: Scenario, **keywords: Any) -> Result:
    """The short run behind each point of a learning curve. `keywords` go to `evaluate`."""
    protocol: dict[str, Any] = {
        "slots": _SLOTS_WITH_MEMORY if scenario.has_memory else _SLOTS,
        "runs": _RUNS,
        "warmup": min(_LONGEST_WARMUP, round(_WARMUP_TRANSMISSIONS / scenario.max_rate)),
        "seed": _CURVE_SEED,
    }
    if scenario.collisions:  # devices take long to find their slots
        slots = default_warmup(scenario)
        protocol |= {"runs": _UPLINK_RUNS, "slots": slots, "warmup": slots}
    if getattr(policy, "true_scenario", None):
        protocol["assumed"] = scenario_of(policy)
    if "assumed" in protocol | keywords:
        protocol["warmup"] = _LONGEST_WARMUP
    return evaluate(policy, scenario, progress=False, warn=False, **protocol | keywords)


def curve_point(policy: Policy, scenario: Scenario, steps: int, **keywords: Any) -> Point:
    """Measure a policy that has trained for so many steps. The keys are `CURVE_COLUMNS`."""
    result = quick_evaluation(policy, scenario, **keywords)
    return {
        "steps": steps,
        "aoi": float(result.expected_aoi),
        "aoi_ci": float(result.expected_aoi_ci),
        "rate": float(result.rate),
        "estimate": float(result.estimate),
        "estimate_ci": float(result.estimate_ci),
    }


def write_curve(folder: RunFolder, curve: Curve, references: References) -> None:
    """Write the curve's table, its plot and its log for TensorBoard."""
    rows = [
        CURVE_COLUMNS,
        *([str(point.get(name, "")) for name in CURVE_COLUMNS] for point in curve),
    ]
    write_atomically(folder.curve_table, "".join(",".join(row) + "\n" for row in rows))
    _plot(folder, curve, references)
    _log(folder, _events(curve, references))


def _plot(folder: RunFolder, curve: Curve, references: References) -> None:
    # Every command imports this file, and Matplotlib takes half a second to load.
    from aoi_gym.support.plotting import plain_text, save_figure

    with plain_text():
        save_figure(_figure(curve, references), folder.curve_plot)


def _figure(curve: Curve, references: References) -> Any:
    from aoi_gym.support.plotting import COLOURS, new_figure, visible

    trained = curve[1:] or curve  # the untrained network has no place on a logarithmic axis
    table = np.array([(max(point["steps"], 1), *shown(point), point["rate"]) for point in trained])
    steps, aoi, ci, rate = table.T
    ci = np.where(np.isfinite(ci), ci, 0)  # an exponential penalty may have no interval
    figure = new_figure(7, 5)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    upper.plot(steps, aoi, ".-", color=COLOURS[0], label=f"{references.learner}, with 95% interval")
    upper.fill_between(steps, aoi - ci, aoi + ci, color=COLOURS[0], alpha=0.2, linewidth=0)
    if references.dpp is not None:
        label = "DPP" if references.aloha is None else "DPP (central)"
        upper.axhline(references.dpp, color=COLOURS[1], label=label)
    if references.aloha is not None:
        upper.axhline(references.aloha, color=COLOURS[2], label="threshold ALOHA")
    if references.bound is not None:
        upper.axhline(references.bound, color=visible("black"), linestyle=":", label="lower bound")
    # The first points can be far off, and would flatten the part that matters.
    first_quarter = (len(aoi) + 1) // 4
    top = (aoi + ci)[first_quarter:].max(initial=references.aloha or references.dpp or 0)
    bottom = min(references.bound or references.dpp or top, aoi.min(), (aoi - ci)[-1])
    margin = max(top - bottom, 0.01 * top)
    upper.set(
        ylabel=f"weighted {references.figure}", ylim=(bottom - 0.1 * margin, top + 0.6 * margin)
    )
    upper.legend()
    lower.plot(steps, rate, ".-", color=COLOURS[0])
    lower.axhline(references.max_rate, color=visible("black"), linestyle="--", label="budget")
    lower.set(xscale="log", xlabel="training steps", ylabel="rate")
    if steps[-1] > 10 * steps[0]:  # then a power of ten has a label, and more would overlap
        lower.tick_params(axis="x", which="minor", labelbottom=False)
    lower.legend()
    return figure


def _events(curve: Curve, references: References) -> bytes:
    """The whole of TensorBoard's log. A longer curve gives the same bytes, and then more."""
    from tensorboard.compat.proto.event_pb2 import Event
    from tensorboard.compat.proto.summary_pb2 import Summary
    from tensorboard.summary.writer.record_writer import RecordWriter

    buffer = io.BytesIO()
    writer = RecordWriter(buffer)
    writer.write(Event(file_version="brain.Event:2").SerializeToString())
    for point in curve:
        scalars = {name if "/" in name else f"eval/{name}": value for name, value in point.items()}
        scalars["eval/percent_over_dpp"] = references.percent_over_dpp(point)
        values = [Summary.Value(tag=tag, simple_value=value) for tag, value in scalars.items()]
        event = Event(step=int(point["steps"]), summary=Summary(value=values))
        writer.write(event.SerializeToString())
    return buffer.getvalue()


def _log(folder: RunFolder, events: bytes) -> None:
    """Append what the log lacks, so that a kill or a resume leaves no gap and no repeat.

    TensorBoard keeps a file open, and would not see one that took its place. So a log that says
    something else gives way to one with a new, later name.
    """
    check_writable(folder.tensorboard)
    logs = sorted(folder.tensorboard.glob(f"{_EVENTS}*"))
    try:
        written = logs[-1].read_bytes() if logs else None
        if written is not None and events.startswith(written):
            with logs.pop().open("ab") as log:
                log.write(events[len(written) :])
        else:
            write_atomically(folder.tensorboard / f"{_EVENTS}.{time.time_ns()}", events)
        for outdated in logs:
            outdated.unlink()
    except OSError as error:
        raise AoIError(f"cannot write to {folder.tensorboard}: {error.strerror}") from None
