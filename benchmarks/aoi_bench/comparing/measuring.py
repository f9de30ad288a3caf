"""Several policies on one scenario and the same draws, as rows of plain figures.

A row depends on its own policy and the reference, and never on the other policies in the call.
"""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from aoi_agents.extras import one_torch_thread
from aoi_bench.comparing.ahead import prepared_ahead
from aoi_bench.comparing.guard import guarded
from aoi_bench.comparing.pairing import Replay, on_same_slots
from aoi_bench.comparing.protocol import Protocol
from aoi_bench.entries.factories import Training
from aoi_bench.entries.playing import how_played
from aoi_bench.entries.python_policies import dict_advice
from aoi_bench.entries.sources import PolicySource
from aoi_bench.reports.files import Json
from aoi_bench.reports.rows import PENALTY_COLUMNS, SETTINGS, Row
from aoi_gym import AoIError, Bound, NotApplicableError, Result, Scenario, evaluate, lower_bound
from aoi_gym.evaluation import available_cores, to_precision
from aoi_gym.model import check_described, kept_unknown
from aoi_gym.policies import Policy, scenario_of
from aoi_gym.support.progress import Bars

T = TypeVar("T")


class Comparison(NamedTuple):
    rows: list[Row]
    results: dict[str, Result]  # by label, of the policies that apply
    bound: Bound | None


def measure(
    scenario: Scenario,
    sources: Sequence[PolicySource],
    protocol: Protocol,
    *,
    with_bound: bool = True,
    threads: int | None = None,
    bars: Bars | None = None,
    assumed: Scenario | None = None,
    training: Training | None = None,
) -> Comparison:
    """One row per policy. One that does not apply gets its reason.

    The first is the reference, which is told the truth. The others are made for `assumed`.
    """
    check_described(scenario)
    bars = bars or Bars.hidden()
    training = training or Training.usual("", scenario, assumed or scenario)
    told = [scenario, *(source.told(assumed or scenario) for source in sources[1:])]
    pairs = list(zip(sources, told, strict=True))
    ahead: contextlib.AbstractContextManager[None] = contextlib.nullcontext()
    if scenario.has_memory and (threads or available_cores()) > 1:
        # The last policy tends to take the longest. This process makes it, and the other the rest.
        rest = [
            source.name
            for source, own in reversed(pairs[:-1])
            if source.kind == "baseline" and own == scenario
        ]
        ahead = prepared_ahead(scenario, rest, with_bound=with_bound)
    with ahead:
        policies = [
            _unless_inapplicable(source.build, own, training) for source, own in reversed(pairs)
        ]
        policies.reverse()
        solved = _unless_inapplicable(lower_bound, scenario) if with_bound else None
    bound = solved if isinstance(solved, Bound) else None
    blank = _blank_row(scenario, protocol, solved)

    rows: list[Row] = []
    results = {}
    reference = None
    for source, policy, own in zip(sources, policies, told, strict=True):
        row = blank | {"policy": source.label}
        outcome: tuple[Result, Result | None] | NotApplicableError
        if isinstance(policy, NotApplicableError):
            outcome = policy
        else:
            own = kept_unknown(own, scenario_of(policy))
            more: Json = {"threads": threads, "progress": bars.add(source.label)}
            more["assumed"] = None if own is scenario else own
            play = _player(source, policy, scenario, protocol, more)
            outcome = _unless_inapplicable(_pair, play, reference, protocol)
        if isinstance(outcome, NotApplicableError):
            verdicts = dict.fromkeys(("verdict", "estimate_verdict"), "unavailable")
            row |= verdicts | {"note": str(outcome)}
        else:
            result, against = outcome
            reference = reference or play
            results[source.label] = result
            row |= _figures(result, against or result, protocol, bound)
            if against is not None and protocol.pairs_slots:
                row = _with_other_reference_noted(row, against, rows[0]["estimate"])
            if _may_have_seen_the_data(source, scenario, training):
                row = _noted(row, "It could train on the recordings that it is judged on.")
            row = guarded(row, scenario, rows[0] if rows else None)
        rows.append({name: row[name] for name in blank} | how_played(source, policy))
    return Comparison(rows, results, bound)


def _blank_row(
    scenario: Scenario, protocol: Protocol, solved: Bound | NotApplicableError | None
) -> Row:
    """A row with every column, in which only what all policies share is filled in."""
    row: Row = dict.fromkeys(protocol.columns)
    if scenario.penalty:
        row |= dict.fromkeys(PENALTY_COLUMNS)
    row |= protocol.resolved(scenario)
    if isinstance(solved, Bound):
        row |= {"bound": float(solved), "bound_method": solved.method}
    elif solved is not None:
        row["bound_method"] = str(solved)
    return row


def _unless_inapplicable(function: Callable[..., T], *arguments: object) -> T | NotApplicableError:
    try:
        return function(*arguments)
    except NotApplicableError as reason:
        return reason


def _player(
    source: PolicySource, policy: Policy, scenario: Scenario, protocol: Protocol, more: Json
) -> Callable[..., Result]:
    """A function that evaluates the policy, once for each seed and choice of runs or lengths."""
    settings = protocol.settings(scenario)
    settings |= {"details": protocol.details, **more}
    settings |= {"deterministic": not source.sampled, **source.env_options}

    @functools.cache
    def play(runs: int | None, seed: int, replay: Replay | None = None) -> Result:
        chosen: Json = settings | {"runs": runs, "seed": seed}
        if replay is not None:
            chosen |= replay._asdict()
        try:
            with one_torch_thread():
                result = evaluate(policy, scenario, brief=True, warn=False, **chosen)
        except IndexError as error:
            if advice := dict_advice(error):
                raise AoIError(f"{source.label} raises an IndexError{advice}") from error
            raise
        # A limit on the queue is a part of the policy, so the reference need not share it.
        return dataclasses.replace(result, left_open=result.left_open | {"queue_limit"})

    return play


def _pair(
    play: Callable[..., Result], reference: Callable[..., Result] | None, protocol: Protocol
) -> tuple[Result, Result | None]:
    """The policy's result, and the reference's that it is set against."""

    def both(runs: int | None, seed: int) -> tuple[Result, Result | None]:
        ours = play(runs, seed)
        if reference is None:
            return ours, None
        theirs = reference(runs, seed)
        if not protocol.pairs_slots:
            return ours, theirs
        play_again = functools.partial(play, runs, seed)
        return on_same_slots(ours, play_again, theirs, functools.partial(reference, runs, seed))

    if protocol.precision:
        return to_precision(both, protocol.precision, protocol.seed)
    return both(protocol.runs, protocol.seed)


def _figures(result: Result, reference: Result, protocol: Protocol, bound: float | None) -> Row:
    row: Row = {name: getattr(result, name) for name in SETTINGS}
    for prefix, figure in (("", result.penalty), ("estimate_", result.estimate)):
        row[f"{prefix}gap_percent"] = 100 * (figure / bound - 1) if bound else None
    return row | protocol.figures(result, reference)


def _with_other_reference_noted(row: Row, against: Result, shown: float) -> Row:
    """Explain a gain that does not follow from the figure in the reference's own row."""
    if abs(against.estimate - shown) <= (row["estimate_vs_dpp_ci"] or 0):
        return row
    note = f"Its gain is over DPP in the same runs and slots, where DPP has {against.estimate:.5g}."
    return _noted(row, note)


def _may_have_seen_the_data(source: PolicySource, scenario: Scenario, training: Training) -> bool:
    if not scenario.has_trace or training.network is None:
        return False
    return training.network.channel == scenario.channel and "env_kwargs" in source.keywords()


def _noted(row: Row, note: str) -> Row:
    return row | {"note": f"{row['note'] or ''} {note}".strip()}
