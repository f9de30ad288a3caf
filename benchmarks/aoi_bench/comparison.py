"""Several policies on one scenario and the same draws, as rows of plain figures.

A row depends on its own policy and the reference, and never on the other policies in the call.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from aoi_agents.extras import one_torch_thread
from aoi_bench import first_protocol
from aoi_bench.policies import PolicySource
from aoi_gym import Bound, NotApplicableError, Result, Scenario, evaluate, lower_bound
from aoi_gym.evaluation import check_precision, default_lengths, to_precision
from aoi_gym.model import Options
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_RUNS
from aoi_gym.support.progress import Bars

Row = dict[str, Any]

COLUMNS = (
    *("policy", "aoi", "aoi_ci", "expected_aoi", "expected_aoi_ci", "rate", "rate_ci", "feasible"),
    *("vs_dpp", "vs_dpp_ci", "vs_dpp_percent", "vs_dpp_percent_ci", "verdict"),
    *("expected_vs_dpp_percent", "expected_vs_dpp_percent_ci", "expected_verdict"),
    *("bound", "bound_method", "gap_percent", "note"),
)
SETTINGS = ("slots", "runs", "seed", "warmup", "start")
ESTIMATE_COLUMNS = (
    *("estimate", "estimate_ci", "estimate_vs_dpp", "estimate_vs_dpp_ci"),
    *("estimate_vs_dpp_percent", "estimate_vs_dpp_percent_ci", "estimate_verdict"),
    *("estimate_gap_percent", "charge", "settled", "hastened"),
)
DETAIL_COLUMNS = (
    *("source_aoi", "source_aoi_ci", "source_rate", "source_rate_ci", "peak_aoi", "peak_aoi_ci"),
    *("deadlines", "violation", "violation_ci"),
)


@dataclass(frozen=True)
class Protocol:
    """How to measure, as in `evaluate`. None leaves a length to follow the scenario.

    Runs are many and short, because a policy in Python costs the same for one run as for a batch.
    `precision` is that of the difference from the reference, in percent.
    """

    slots: int | None = None
    runs: int | None = None
    seed: int = 0
    warmup: int | None = None
    start: str = "steady"
    precision: float | None = None
    details: bool = False
    version: int = 2

    def __post_init__(self) -> None:
        for name, *limits in (("runs", 1, MAX_RUNS), ("slots", 2), ("warmup", 0)):
            if getattr(self, name) is not None:
                checks.whole(name, getattr(self, name), *limits)
        checks.whole("seed", self.seed, 0)
        Options(start=self.start)
        asks_more = checks.flag("details", self.details) or self.precision is not None
        check_precision(self.precision, self.runs)
        if checks.whole("the protocol's version", self.version, 1, 2) == 1 and asks_more:
            checks.refuse("the protocol's version", 1, "2 for precision or details")

    @property
    def columns(self) -> tuple[str, ...]:
        added = ESTIMATE_COLUMNS * (self.version > 1) + DETAIL_COLUMNS * self.details
        return (*COLUMNS, *SETTINGS, *added)

    def resolved(self, scenario: Scenario) -> dict[str, Any]:
        """The settings of the first try. Each row has those that it was measured with."""
        slots, runs, warmup = self.slots, self.runs, self.warmup
        if self.version == 1:
            slots, runs = slots or first_protocol.SLOTS, runs or first_protocol.RUNS
            warmup = first_protocol.warmup(scenario) if warmup is None else warmup
        lengths = default_lengths(scenario, slots=slots, runs=runs, warmup=warmup)
        settings = dataclasses.asdict(self) | lengths._asdict()
        return {name: settings[name] for name in SETTINGS}


class Comparison(NamedTuple):
    rows: list[Row]
    results: dict[str, Result]  # by label, of the policies that apply
    bound: Bound | None


def compare(
    scenario: Scenario,
    sources: Sequence[PolicySource],
    protocol: Protocol,
    *,
    with_bound: bool = True,
    threads: int | None = None,
    bars: Bars | None = None,
) -> list[Row]:
    """One row per policy. The first is the reference; one that does not apply gets its reason."""
    return measure(scenario, sources, protocol, with_bound=with_bound, threads=threads, bars=bars)[
        0
    ]


def measure(
    scenario: Scenario,
    sources: Sequence[PolicySource],
    protocol: Protocol,
    *,
    with_bound: bool = True,
    threads: int | None = None,
    bars: Bars | None = None,
) -> Comparison:
    """`compare`, with the results behind its rows."""
    bars = bars or Bars.hidden()
    policies = [_unless_inapplicable(source.build, scenario) for source in sources]
    solved = _unless_inapplicable(lower_bound, scenario) if with_bound else None
    bound = solved if isinstance(solved, Bound) else None
    blank = dict.fromkeys(protocol.columns) | protocol.resolved(scenario)
    if solved is not None:
        blank |= {
            "bound": bound and float(bound),
            "bound_method": bound.method if bound else str(solved),
        }

    rows, results, reference = [], {}, None
    for source, policy in zip(sources, policies, strict=True):
        outcome = policy
        if not isinstance(policy, NotApplicableError):
            play = _player(policy, scenario, protocol, threads, bars.add(source.label))
            outcome = _unless_inapplicable(_pair, play, reference, protocol)
        if isinstance(outcome, NotApplicableError):
            verdicts = dict.fromkeys(("verdict", "estimate_verdict"), "unavailable")
            row = verdicts | {"note": str(outcome)}
        else:
            result, against = outcome
            reference, results[source.label] = reference or play, result
            row = _figures(result, against or result, protocol, bound)
        row["policy"] = source.label
        rows.append({name: row.get(name, value) for name, value in blank.items()})
    return Comparison(rows, results, bound)


def _unless_inapplicable(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except NotApplicableError as reason:
        return reason


def _player(
    policy: Any, scenario: Scenario, protocol: Protocol, threads: int | None, progress: Any
) -> Callable[..., Result]:
    """A function of the runs and the seed that evaluates the policy, once for each."""
    given = protocol.resolved(scenario) if protocol.version == 1 else dataclasses.asdict(protocol)
    settings = {name: given[name] for name in SETTINGS}
    settings |= {"details": protocol.details, "threads": threads, "progress": progress}

    @functools.cache
    def play(runs: int | None = settings["runs"], seed: int = protocol.seed) -> Result:
        with one_torch_thread():
            chosen: dict[str, Any] = settings | {"runs": runs, "seed": seed}
            return evaluate(policy, scenario, brief=True, warn=False, **chosen)

    return play


def _pair(
    play: Callable[..., Result], reference: Callable[..., Result] | None, protocol: Protocol
) -> tuple[Result, Result | None]:
    def both(*sample: int) -> tuple[Result, Result | None]:
        return play(*sample), reference(*sample) if reference else None

    return to_precision(both, protocol.precision, protocol.seed) if protocol.precision else both()


def _figures(result: Result, reference: Result, protocol: Protocol, bound: float | None) -> Row:
    row: Row = {name: getattr(result, name) for name in SETTINGS}
    for prefix, figure in (("", result.aoi), ("estimate_", result.estimate)):
        row[f"{prefix}gap_percent"] = None if bound is None else 100 * (figure / bound - 1)
    if protocol.version == 1:
        return row | first_protocol.figures(result, reference)
    for prefix in ("", "expected_", "estimate_"):
        difference = result.versus(reference, prefix == "expected_", estimate=prefix == "estimate_")
        is_reference = result is reference and result.feasible
        row |= {
            f"{prefix}vs_dpp": difference.mean,
            f"{prefix}vs_dpp_ci": difference.ci,
            f"{prefix}vs_dpp_percent": difference.percent,
            f"{prefix}vs_dpp_percent_ci": difference.percent_ci,
            f"{prefix}verdict": "reference" if is_reference else difference.verdict,
        }
    note = f"{result.note} {difference.note}".strip() or None
    row |= result.figures() | {"charge": result.charge, "hastened": result.hastened, "note": note}
    return row | result.detailed_figures() if protocol.details else row


def ranked(rows: list[Row]) -> list[Row]:
    """Best first. A policy over its budget comes after all that keep to it."""

    def place(row: Row) -> tuple[bool, bool, float]:
        return row["aoi"] is None, not row["feasible"], row.get("estimate") or row["aoi"] or 0

    return sorted(rows, key=place)
