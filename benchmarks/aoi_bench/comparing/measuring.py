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
from aoi_bench.comparing.bounds import BoundWanted, bound_for
from aoi_bench.comparing.guard import guarded
from aoi_bench.comparing.pairing import Replay, on_same_slots
from aoi_bench.comparing.protocol import Protocol, difference_columns, differences_of
from aoi_bench.entries.factories import Training
from aoi_bench.entries.playing import how_played
from aoi_bench.entries.python_policies import dict_advice
from aoi_bench.entries.sources import PolicySource
from aoi_bench.reports.files import Json
from aoi_bench.reports.rows import (
    DPP,
    PENALTY_COLUMNS,
    SETTINGS,
    UPLINK_COLUMNS,
    Row,
    reference_name,
    versus,
    with_gain,
)
from aoi_gym import AoIError, Bound, NotApplicableError, Result, Scenario, evaluate
from aoi_gym.evaluation import available_cores, to_precision
from aoi_gym.model import check_described, kept_unknown
from aoi_gym.policies import Policy, is_policy, options_of, scenario_of
from aoi_gym.support import checks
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
    with_bound: BoundWanted = True,
    threads: int | None = None,
    bars: Bars | None = None,
    assumed: Scenario | None = None,
    training: Training | None = None,
) -> Comparison:
    """One row per policy. One that does not apply gets its reason.

    The first is the reference. DPP is told the truth, and the others are made for `assumed`.
    """
    check_described(scenario)
    bars = bars or Bars.hidden()
    training = training or Training.usual("", scenario, assumed or scenario)
    told = [scenario if each.label == DPP else each.told(assumed or scenario) for each in sources]
    pairs = list(zip(sources, told, strict=True))
    with _prepared_ahead(scenario, pairs, threads, bool(with_bound) and not protocol.horizon):
        policies = [
            _unless_inapplicable(source.build, own, training) for source, own in reversed(pairs)
        ]
        policies.reverse()
        solved = None
        if with_bound:
            solved = _unless_inapplicable(bound_for, scenario, protocol, with_bound)
    bound = solved if isinstance(solved, Bound) else None
    blank = _blank_row(scenario, protocol, solved)

    plays = {}
    for (source, own), policy in zip(pairs, policies, strict=True):
        if not isinstance(policy, NotApplicableError):
            own = kept_unknown(own, scenario_of(policy))
            more: Json = {"threads": threads, "assumed": None if own is scenario else own}
            plays[source.label] = _player(source, policy, scenario, protocol, more, bars)

    rows: list[Row] = []
    results: dict[str, Result] = {}
    for source, policy in zip(sources, policies, strict=True):
        row = blank | {"policy": source.label}
        reference = plays[protocol.reference] if protocol.reference in results else None
        outcome: tuple[Result, Result | None] | NotApplicableError
        if isinstance(policy, NotApplicableError):
            outcome = policy
        else:
            outcome = _unless_inapplicable(_pair, plays[source.label], reference, protocol)
        if isinstance(outcome, NotApplicableError):
            verdicts = dict.fromkeys(("verdict", "estimate_verdict"), "unavailable")
            row |= verdicts | {"note": str(outcome)}
        else:
            result, against = outcome
            results[source.label] = result
            row |= _figures(result, against or result, protocol, bound)
            if rows and against is None:
                row = _without_reference(row)
            elif against is not None and protocol.pairs_slots:
                row = _with_other_reference_noted(row, against, rows[0]["estimate"])
            if protocol.reference != DPP and DPP in plays:
                ours, dpp = _pair(plays[source.label], plays[DPP], protocol)
                row |= difference_columns(differences_of(ours, dpp or ours), "vs_dpp")
            if _may_have_seen_the_data(source, scenario, training):
                row = _noted(row, "It could train on the recordings that it is judged on.")
            row = guarded(row, scenario, rows[0] if rows else None)
        rows.append(with_gain({name: row[name] for name in blank}) | how_played(source, policy))
    return Comparison(rows, results, bound)


def _prepared_ahead(
    scenario: Scenario,
    pairs: list[tuple[PolicySource, Scenario]],
    threads: int | None,
    with_bound: bool,
) -> contextlib.AbstractContextManager[None]:
    """The last policy tends to take the longest. This process makes it, and another the rest."""
    if not scenario.has_memory or (threads or available_cores()) == 1:
        return contextlib.nullcontext()
    rest = [
        source.name
        for source, told in reversed(pairs[:-1])
        if source.kind == "baseline" and told == scenario
    ]
    return prepared_ahead(scenario, rest, with_bound=with_bound)


def _blank_row(
    scenario: Scenario, protocol: Protocol, solved: Bound | NotApplicableError | None
) -> Row:
    """A row with every column, in which only what all policies share is filled in."""
    row: Row = dict.fromkeys(protocol.columns)
    if scenario.has_penalty:
        row |= dict.fromkeys(PENALTY_COLUMNS)
        if all(penalty.kind == "deadline" for penalty in scenario.penalties()):
            row["is_violation"] = True
    if scenario.collisions:
        row |= dict.fromkeys(UPLINK_COLUMNS)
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
    source: PolicySource,
    policy: Policy,
    scenario: Scenario,
    protocol: Protocol,
    more: Json,
    bars: Bars,
) -> Callable[..., Result]:
    """A function that evaluates the policy, once for each seed and choice of runs or lengths."""
    if not is_policy(policy):
        checks.refuse(f"what {source.label} returns", policy, "a function, or have `predict`")
    settings = protocol.settings(scenario)
    settings |= {"details": protocol.details, **more}
    settings |= {"deterministic": not source.sampled, **source.env_options}
    if source.has_varied_limit() and options_of(policy).get("queue_limit") is not None:
        raise AoIError(f"queue_limit is varied, but {source.label} has its own; leave out one")
    settings |= source.varied_options()
    bar = functools.cache(lambda: bars.add(source.label))  # which appears once it plays

    @functools.cache
    def play(runs: int | None, seed: int, replay: Replay | None = None) -> Result:
        chosen: Json = settings | {"runs": runs, "seed": seed, "progress": bar()}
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
        if not protocol.pairs_slots or protocol.horizon:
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
    if abs(against.estimate - shown) <= (row[f"estimate_{versus(row)}_ci"] or 0):
        return row
    name = reference_name(row)
    note = f"Its gain is over {name} in the same runs and slots, where {name} has"
    return _noted(row, f"{note} {against.estimate:.5g}.")


def _without_reference(row: Row) -> Row:
    """The row of a policy that played where the reference could not."""
    verdict = "undecided" if row["feasible"] else "infeasible"
    row = row | {name: None for name in row if versus(row) in name}
    row |= {name: verdict for name in row if name.endswith("verdict")}
    return _noted(row, "The reference cannot play here, so there is no gain or verdict.")


def _may_have_seen_the_data(source: PolicySource, scenario: Scenario, training: Training) -> bool:
    if not scenario.has_trace or training.network is None:
        return False
    return training.network.channel == scenario.channel and "env_kwargs" in source.keywords()


def _noted(row: Row, note: str) -> Row:
    return row | {"note": f"{row['note'] or ''} {note}".strip()}
