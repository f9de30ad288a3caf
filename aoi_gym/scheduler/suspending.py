"""Hiding suspended sources from a policy, while the access point goes on ageing them."""

import contextlib
from collections.abc import Iterator

from aoi_gym.core.state import Sim
from aoi_gym.support.types import Ints


@contextlib.contextmanager
def shown_as_fresh(sim: Sim, sources: Ints) -> Iterator[None]:
    """For a while, these sources have an age of 1 and nothing newer to send."""
    rows = [sim.belief[0], sim.local_age[0], sim.links["in_flight"][0]]
    rows += [] if sim.channels is None else [sim.channels.current[0]]
    laws = [] if sim.age_laws is None else [sim.age_laws.links[0], sim.age_laws.outcomes[0, :, 0]]
    kept = [row[sources] for row in rows + laws]
    rows[0][sources], rows[1][sources], rows[2][sources] = 1, 1, 0
    for filters in rows[3:]:
        fresh = filters[sources]
        fresh["slot"] = fresh["birth"] = sim.lanes["slot"][0] - 1
        fresh["lag"] = fresh["lags"] = 0
        filters[sources] = fresh
    if laws:
        laws[0][sources], laws[1][sources] = (0, 0, 1, 0), (sim.lanes["slot"][0] - 1, 0)
    try:
        yield
    finally:
        for row, values in zip(rows + laws, kept, strict=True):
            row[sources] = values
