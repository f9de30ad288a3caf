"""One comparison, as a task for a worker."""

from collections.abc import Collection
from typing import NamedTuple, Self

from aoi_bench.comparing.bounds import BoundWanted, is_cut_short
from aoi_bench.comparing.measuring import measure
from aoi_bench.comparing.protocol import Protocol
from aoi_bench.entries.factories import Training
from aoi_bench.entries.sources import PolicySource
from aoi_bench.reports.rows import DPP, Row
from aoi_gym import AoIError, Scenario
from aoi_gym.support.progress import Bars


class Job(NamedTuple):
    """All that a worker needs. The first source is the reference."""

    base: Scenario
    sources: list[PolicySource]
    protocol: Protocol
    with_bound: BoundWanted
    where: str = ""  # for errors, and as the name of a factory's task
    assumed: Scenario | None = None
    training: Training | None = None  # if factories may not train on the usual network

    def run(self, threads: int | None = 1, bars: Bars | None = None) -> list[Row]:
        arguments = (self.base, self.sources, self.protocol)
        usual = Training.usual(self.where, self.base, self.assumed or self.base)
        try:
            return measure(
                *arguments,
                with_bound=self.with_bound,
                threads=threads,
                bars=bars,
                assumed=self.assumed,
                training=self.training or usual,
            ).rows
        except AoIError as error:
            raise AoIError(f"at {self.where}: {error}") from None

    def only(self, labels: Collection[str]) -> Self:
        """For these policies. The reference and any DPP always play, since runs are paired."""
        reference, *others = self.sources
        return self._replace(sources=[reference, *(s for s in others if s.label in {*labels, DPP})])

    def lacking(self, rows: dict[str, Row]) -> list[PolicySource]:
        """The sources that have no row yet, or one without the bound or the details asked for."""

        def is_done(row: Row | None) -> bool:
            if row is None or (self.with_bound and row["bound_method"] is None):
                return False
            if self.with_bound == "full" and is_cut_short(row):
                return False
            return not self.protocol.details or "source_aoi" in row

        return [source for source in self.sources if not is_done(rows.get(source.label))]
