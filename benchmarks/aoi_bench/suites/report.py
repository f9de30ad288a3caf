"""One policy's result on one track."""

from __future__ import annotations

from typing import TYPE_CHECKING

from aoi_bench.reports.advice import advice_for_learners
from aoi_bench.reports.files import Json
from aoi_bench.reports.labels import Labels
from aoi_bench.reports.latex import Group, latex_table
from aoi_bench.reports.notes import notes_of
from aoi_bench.reports.report import Page, Report, intervals_note
from aoi_bench.reports.rows import (
    Shown,
    figure_name,
    name_in,
    reference_name,
    result_cells,
    with_interval,
)
from aoi_bench.suites.aggregates import interquartile_half_width, interquartile_mean
from aoi_bench.suites.scoring import Standing, gain_matrices, standings_of
from aoi_gym.support import checks
from aoi_gym.support.checks import counted
from aoi_gym.support.types import Floats

if TYPE_CHECKING:
    from aoi_bench.reports.look import Look


class SuiteReport(Report):
    """For each task, a row for the reference, the hand-made policy, any seeds, and the policy.

    The reference is DPP. On the track `uplink` it is threshold-aloha, and DPP has a further row.
    """

    FORMAT = "aoi-gym suite"

    @property
    def score(self) -> float | None:
        """The mean gain over the reference, in percent. None if there are `problems`."""
        score: float | None = self.about["score"]
        return score

    @property
    def score_ci(self) -> float | None:
        """Half the width of its 95% interval, which covers training seeds if there are several."""
        ci: float | None = self.about["score_ci"]
        return ci

    @property
    def tasks(self) -> list[str]:
        """The track's tasks, in the order of the columns of `scores`."""
        return [standing.task for standing in self.standings()]

    @property
    def scores(self) -> Floats:
        """The gains in percent, with a row for each training seed, as rliable takes them.

        An entry is NaN where that seed has one of the `problems`.
        """
        return gain_matrices(self.standings())[0]

    @property
    def iqm(self) -> float | None:
        """The interquartile mean of `scores`. None if there are `problems`."""
        return None if self.score is None else float(interquartile_mean(self.scores))

    @property
    def iqm_ci(self) -> float | None:
        """Half the width of its 95% interval."""
        if self.score is None:
            return None
        return interquartile_half_width(*gain_matrices(self.standings()))

    @property
    def problems(self) -> list[str]:
        """Where the policy overspends, cannot play, lacks a seed, or cannot be right."""
        return list(self.about["problems"])

    @property
    def sampled(self) -> bool:
        """Whether the policy's actions were drawn, and were not its likeliest."""
        return any(row.get("sampled") for row in self.rows)

    def standings(self) -> list[Standing]:
        return standings_of(self.rows)

    def title(self) -> str:
        about = self.about
        title = f"{self._entry()} on the track {about['track']} of suite {about['suite']}"
        if about["quick"]:
            title += ", in quick runs that are not to be published"
        return title

    def outcome(self) -> str:
        if self.score is None or self.score_ci is None:
            return "No score"
        figure = with_interval(self.score, self.score_ci, 2, "+")
        outcome = f"Score: a mean gain of {figure}% over {reference_name(self.rows[0])}"
        seeds = self.about["training_seeds"]
        if seeds > 1:
            outcome += f", from {counted(seeds, 'training seed')}"
        return outcome

    def caveat(self) -> str:
        """What the tolerated overspending is worth, if that is more than the interval."""
        if self.score_ci is None:
            return ""
        pairs = [(standing.scored, standing.reference) for standing in self.standings()]
        charges = [(ours["charge"] - dpp["charge"]) / dpp["estimate"] for ours, dpp in pairs]
        bought = 100 * sum(charges) / len(charges)
        if bought > self.score_ci:
            return f"{bought:.3f} of it is due to rates just over the budget"
        return ""

    def _conclusion(self) -> str:
        """The score with its caveat, or why there is none."""
        parts = [self.outcome(), "; ".join(self.problems), self.caveat()]
        conclusion = ": ".join(filter(None, parts)) + "."
        iqm, iqm_ci = self.iqm, self.iqm_ci
        if iqm is not None and iqm_ci is not None:
            conclusion += f" The interquartile mean is {with_interval(iqm, iqm_ci, 2, '+')}%."
        return conclusion

    def _entry(self) -> str:
        return name_in({"policy": self.about["entry"], "sampled": self.sampled})

    def _page(self) -> Page:
        cells = []
        for standing in self.standings():
            own = result_cells(standing.scored)
            best, bound = Shown.of(standing.best_hand_made).gain, standing.bound_percent
            beside = [f"{best:+.2f}", "none" if bound is None else f"{-bound:+.2f}"]
            if standing.central:
                beside.insert(1, f"{Shown.of(standing.central).gain:+.2f}")
            cells.append([standing.task, own.aoi, own.rate, own.gain, *beside, own.verdict])
        scored = (one.scored | {"policy": one.task} for one in self.standings())
        notes = notes_of(row for row in scored if row["aoi"] is not None)
        notes += advice_for_learners([one.scored for one in self.standings()])
        hand_made = self.standings()[0].hand_made["policy"]
        key = (
            f"Under 'rival' is the gain of {hand_made}, or 0 where that does not beat "
            f"{reference_name(self.rows[0])} inside the budget. Under 'limit' is the gain that the "
            "lower bound would have."
        )
        figure = figure_name(self.rows).replace("AoI or penalty", "cost")
        header = ["task", figure, "rate", "gain, %", "rival", "limit", "verdict"]
        if self.standings()[0].central:
            header.insert(header.index("limit"), "DPP")
            key += " DPP is central: it schedules all devices, and so never collides."
        return Page(
            self.title(),
            header,
            cells,
            [intervals_note(self.rows), key, *notes, "", self._conclusion()],
        )

    def _draw(self, kind: str, look: Look) -> None:
        from aoi_bench.suites.plot import draw_standings

        if look.labels.only is not None:
            checks.refuse("only", look.labels.only, "left out, since a suite's plot has one entry")
        track = self.about["track"]
        if self.about["quick"]:
            track += " (quick)"
        draw_standings(f"{track}. {self.outcome()}", self.standings(), look)

    def _latex(self, labels: Labels, layout: str) -> str:
        groups: list[Group] = []
        for one in self.standings():
            rows = filter(None, (one.reference, one.hand_made, one.central, one.scored))
            once = {row["policy"]: row for row in rows}
            groups.append(Group([one.task], list(once.values())))
        last = self._conclusion()
        if self.about["quick"]:
            last += " These are quick runs, which are not to be published."
        return latex_table(self.title(), ["task"], groups, labels, last)

    def _csv_columns(self) -> Json:
        return {name: value for name, value in self._heading().items() if name != "identities"}
