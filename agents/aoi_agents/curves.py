"""The learning curve, as a table, a plot and TensorBoard logs."""

import io
from typing import NamedTuple

import numpy as np
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter

from aoi_agents.run_folder import RunFolder
from aoi_gym.support.files import check_writable, write_atomically
from aoi_gym.support.plotting import COLOURS, new_figure, save_figure

Curve = list[dict[str, float]]
_COLUMNS = ("steps", "aoi", "aoi_ci", "rate")


class References(NamedTuple):
    """The lines that a curve is drawn against."""

    dpp: float
    bound: float
    max_rate: float


def write_curve(folder: RunFolder, curve: Curve, references: References) -> None:
    rows = [_COLUMNS, *([str(point[name]) for name in _COLUMNS] for point in curve)]
    write_atomically(folder.curve_table, "".join(",".join(row) + "\n" for row in rows))
    _plot(folder, curve, references)
    _log(folder, curve, references)


def _plot(folder: RunFolder, curve: Curve, references: References) -> None:
    steps, aoi, ci, rate = (np.array([point[name] for point in curve]) for name in _COLUMNS)
    figure = new_figure(7, 5)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    upper.plot(steps, aoi, ".-", color=COLOURS[0], label="PPO, with 95% interval")
    upper.fill_between(steps, aoi - ci, aoi + ci, color=COLOURS[0], alpha=0.2, linewidth=0)
    upper.axhline(references.dpp, color=COLOURS[1], label="DPP")
    upper.axhline(references.bound, color="black", linestyle=":", label="lower bound")
    # The first points can be far off, and would flatten the part that matters.
    top = max(references.dpp, *(aoi + ci)[(len(aoi) + 2) // 4 :])
    bottom = min(references.bound, aoi.min())
    margin = max(top - bottom, 0.01 * top)
    upper.set(ylabel="weighted AoI", ylim=(bottom - 0.1 * margin, top + 0.6 * margin))
    upper.legend()
    lower.plot(steps, rate, ".-", color=COLOURS[0])
    lower.axhline(references.max_rate, color="black", linestyle="--", label="budget")
    lower.set(xlabel="training steps", ylabel="rate")
    lower.legend()
    save_figure(figure, folder.curve_plot)


def _log(folder: RunFolder, curve: Curve, references: References) -> None:
    """Write the whole log anew, so that a kill or a resume leaves no gap and no repeat."""
    buffer = io.BytesIO()
    writer = RecordWriter(buffer)
    writer.write(Event(file_version="brain.Event:2").SerializeToString())
    for point in curve:
        scalars = {name if "/" in name else f"eval/{name}": value for name, value in point.items()}
        scalars["eval/percent_over_dpp"] = 100 * (point["aoi"] / references.dpp - 1)
        values = [Summary.Value(tag=tag, simple_value=value) for tag, value in scalars.items()]
        event = Event(step=int(point["steps"]), summary=Summary(value=values))
        writer.write(event.SerializeToString())
    check_writable(folder.tensorboard)
    write_atomically(folder.tensorboard / "events.out.tfevents.curve", buffer.getvalue())
