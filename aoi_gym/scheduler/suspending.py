"""Hiding suspended sources from a policy, while the access point goes on ageing them."""

import contextlib
from collections.abc import Iterator

from aoi_gym.core.state import Sim
from aoi_gym.support.types import Array, Ints


@contextlib.contextmanager
def shown_as_fresh(sim: Sim, sources: Ints) -> Iterator[None]:
    """For a while, these sources have an age of 1 and nothing newer to send."""
    last_slot = sim.lanes["slot"][0] - 1
    originals: list[tuple[Array, Array]] = []

    def replace(row: Array, values: object) -> None:
        originals.append((row, row[sources]))
        row[sources] = values

    def replace_fields(row: Array, **fields: object) -> None:
        records = row[sources]
        for name, value in fields.items():
            records[name] = value
        replace(row, records)

    try:
        replace(sim.belief[0], 1)
        replace(sim.local_age[0], 1)
        replace(sim.links["in_flight"][0], 0)
        if sim.channels is not None:
            replace_fields(sim.channels.current[0], slot=last_slot, birth=last_slot, lag=0, lags=0)
        if sim.age_laws is not None:
            # The age's law keeps a single outcome: a sure delivery in the last slot.
            replace_fields(sim.age_laws.links[0], sent=0, settled=0, kept=1, oldest=0)
            replace_fields(sim.age_laws.outcomes[0, :, 0], birth=last_slot, lost=0)
        yield
    finally:
        for row, values in originals:
            row[sources] = values
