"""`Scheduler`: the access point alone, for a testbed or another simulator to drive."""

import copy
import os
import warnings
from pathlib import Path
from typing import Any, Self, cast

import numpy as np

from aoi_gym.core.access_point.rules import Parts, View, make_view
from aoi_gym.core.batch import Batch
from aoi_gym.core.kernels import scheduler as kernels
from aoi_gym.model import scales
from aoi_gym.model.assumed import kept_unknown
from aoi_gym.model.presets import ScenarioLike, make_scenario
from aoi_gym.model.scenario import FIELDS
from aoi_gym.policies.asking import Asker
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.matching import env_for, scenario_of
from aoi_gym.policies.price_queue import QUEUE
from aoi_gym.policies.protocols import Policy
from aoi_gym.policies.transfer import transferred, within_limit
from aoi_gym.scheduler import state_file
from aoi_gym.scheduler.alarms import CHECK_EVERY, Alarms
from aoi_gym.scheduler.feedback import Inbox
from aoi_gym.scheduler.suspending import shown_as_fresh
from aoi_gym.spaces.options import PART_OPTIONS
from aoi_gym.support import checks
from aoi_gym.support.compiling.fingerprint import python_function
from aoi_gym.support.compiling.jit import specialise
from aoi_gym.support.errors import AoIError
from aoi_gym.support.files import check_output
from aoi_gym.support.types import Array

_LONG_DEBT = 2000  # slots of the budget


class Scheduler:
    """Keeps ĥ, w, Q and the channel filter from real arrivals and feedback, and asks a policy.

    In each slot, call `arrive` for every new packet, and then `decide`. A source whose
    `arrival_prob` is 1 has a packet in every slot without that. Call `hear` whenever feedback
    comes. Sources count from 1, like actions, and slots from 0. It is not thread-safe.

    With a `max_per_slot` above 1, `decide` gives a tuple of sources, and `hear` needs the source.

    It learns the links that its scenario leaves unknown. It warns once if the feedback contradicts
    a law that it was told, and once if it runs far over its budget.

    Args:
        policy: anything that `evaluate` takes.
        scenario: the network that the belief assumes. By default the policy's own.
        start: "cold", the default but for an agent with a slow price, has
            h = 1, w = 0 and Q = 0, and so overspends until Q has
            filled. "steady" has Q at its working level, and the first ages of an env's
            `reset(seed=seed)`.
        seed: of a steady start and of a compiled policy's own draws.
        queue_limit: a hard budget, as in the env.
        options: what a policy in plain Python sees: `observation`, `raw_feedback` and the like.
    """

    def __init__(
        self,
        policy: Policy,
        scenario: ScenarioLike = None,
        *,
        start: str | None = None,
        seed: int = 0,
        queue_limit: float | None = None,
        **options: object,
    ) -> None:
        checks.known_keywords("option", options, ("observation", "actions", *PART_OPTIONS))
        self._options = options
        if scenario is not None:
            policy = transferred(policy, make_scenario(scenario), "the policy")
        policy = within_limit(policy, queue_limit)
        if hasattr(policy, "start_runs"):  # it may play elsewhere meanwhile
            policy = copy.copy(policy)
        self._policy = policy
        start = getattr(policy, "usual_start", None) if start is None else start
        given: dict[str, object] = {"start": "cold" if start is None else start} | (
            {} if queue_limit is None else {"queue_limit": queue_limit}
        )
        told = scenario_of(policy)
        told = told if scenario is None else kept_unknown(make_scenario(scenario), told)
        if told is not None and told.has_unknown:
            scenario, given["assumed"] = told.replace(channel=None), told  # nothing is simulated
        network, chosen = env_for(policy, scenario, given | options)
        told = chosen.assumed or network
        debt = min(scales.working_queue(told, chosen.queue_weight), chosen.queue_limit or 1e18)
        if start is None and debt / network.max_rate > _LONG_DEBT:
            warnings.warn(
                f"from a cold start, a policy that steers by Q first sends about {debt:,.0f} "
                "packets over its budget; pass start='steady', or start='cold' if you mean it",
                stacklevel=2,
            )
        seeds = [checks.whole("seed", seed, 0, 2**128)]
        self._batch = Batch.seeded(network, chosen, seeds, drawn=told.has_unknown)
        self._sim = sim = self._batch.sim
        self._count = network.num_sources
        self._arrived = sim.arrival_prob[0]
        self._arrived[:] = 0
        self._at_will = network.arrays().arrival_prob == 1
        self._inbox = Inbox(self._batch)
        self._alarms = Alarms(self._batch, self._inbox)
        self._suspended = np.zeros(self._count, np.bool_)
        self._hidden = np.flatnonzero(self._suspended)
        self._passed = 0  # the slots that were given to a suspended source
        self._slot = 0
        self._unfinished = False  # the belief has yet to take in the end of the last slot
        self._begin = specialise(kernels.begin_slot, sim, True, self._at_will)
        self._row = np.zeros(network.max_per_slot, np.int64)
        if len(self._row) == 1:
            self._commit = specialise(kernels.commit, sim, 0)
        else:
            self._commit_row = specialise(kernels.commit_row, sim, self._row)
        self._asker, self._memory = None, np.zeros(0)
        if isinstance(policy, CompiledPolicy):
            self._memory, self._check = policy.memory.copy(), policy.check
            self._arguments = (sim, policy.parts(), policy.params, self._memory)
            choose = kernels.choose_kernel(policy.rule)
            self._choose = policy.specialise(choose, *self._arguments)
        else:
            self._asker = Asker(policy, self._batch)

    def arrive(self, source: int) -> None:
        """This source has a new packet in the coming slot."""
        if type(source) is not int or not 1 <= source <= self._count:
            source = checks.whole("source", source, 1, self._count)
        self._arrived[source - 1] = 1.0

    def decide(self) -> Any:
        """Play the coming slot: the source whose freshest packet to send now, or 0 to idle.

        With several a slot, it is a tuple of those sources, which may be empty.
        """
        self._begin(self._sim, self._unfinished, self._at_will)
        self._unfinished = False
        if self._slot % CHECK_EVERY == 0:
            self._alarms.check(self._slot, self._suspended)
        action: Any
        if self._sim.several is not None:
            action = self._decide_row()
        else:
            action = self._ask_without_suspended()[0] if len(self._hidden) else self._ask()
            action = int(self._commit(self._sim, action))
            self._inbox.expect(self._slot, action)
        self._slot += 1
        self._unfinished = True
        return action

    def hear(self, slot: int, delivered: bool, source: int | None = None) -> str:
        """Feedback on what was sent in `slot`. Returns its fate, which `counts` adds up.

        It is "used" if it comes before `decide` is called for slot + D + 1, and then takes effect
        in that slot. It is dropped if "late", "repeated", "conflicting" with earlier feedback, or
        "unexpected" under the scenario's mechanism. If none is used, the slot counts as silent.
        """
        return self._inbox.receive(
            slot, delivered, self._slot, self._slot - self._unfinished, source
        )

    def suspend(self, source: int) -> None:
        """Send nothing to this source until it is resumed. The others get its budget.

        The policy sees it as perfectly fresh. If it picks the source all the same, the slot idles.
        """
        self._set_suspended(source, True)

    def resume(self, source: int) -> None:
        """Serve this source again. Its age has gone on growing meanwhile."""
        self._set_suspended(source, False)

    @property
    def suspended(self) -> tuple[int, ...]:
        return tuple((self._hidden + 1).tolist())

    @property
    def view(self) -> View:
        """A copy of what a rule would see if `decide` were called now, but for its `coin`.

        It has every part that the scheduler keeps, whether the policy uses it or not.
        """
        sim = state_file.copy_of(self._sim)
        self._begin(sim, self._unfinished, self._at_will)
        has_filter = sim.channels is not None and self._batch.can_be_drawn
        told = self._batch.told
        parts = Parts.allocate(
            told, True, has_filter, True, told.has_unknown, sim.age_laws is not None
        )
        with shown_as_fresh(sim, self._hidden):
            kernels.fill_parts(sim, parts)
            belief, local_age = sim.belief[0].copy(), sim.local_age[0].copy()
        now = sim.lanes[0]
        is_own = isinstance(self._policy, CompiledPolicy) and self._policy.has_price_queue
        queue = float(self._memory[QUEUE] if is_own else now["queue"])
        parts, no_coin = parts._replace(ranking=None), np.nan
        in_python = python_function(make_view)
        view = in_python(belief, local_age, queue, self._slot, int(now["sent"]), no_coin, parts)
        return cast(View, copy.deepcopy(view))  # the copies are the caller's, and can be changed

    @property
    def slot(self) -> int:
        """The slot that the next `decide` plays."""
        return self._slot

    @property
    def counts(self) -> dict[str, int]:
        """Transmissions "sent", feedback by its fate, and those "unanswered" so far."""
        sent, fates = int(self._sim.lanes["sent"][0]) - self._passed, self._inbox.counts
        answered = fates["used"] + fates["late"] + fates["unexpected"]
        return {"sent": sent, **fates, "unanswered": max(0, sent - answered)}

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the state as JSON. The policy is not in it: give it to `load` again."""
        is_recurrent = self._asker is not None and self._asker.state is not None
        if is_recurrent or hasattr(self._policy, "start_runs"):
            raise AoIError("this policy has a state that only a pickle could hold")
        check_output(Path(path), overwrite)
        limit = self._batch.options.queue_limit
        about: dict[str, Any] = {
            "scenario": self._batch.told.to_dict(),
            "policy": self._policy_kind(),
        }
        about |= {"queue_limit": limit, "slot": self._slot, "unfinished": self._unfinished}
        later = {"options": self._options, "suspended": self.suspended, "passed": self._passed}
        if any(later.values()) or self._batch.told.has_unknown:
            about |= later
        state_file.write_state(Path(path), about | {"counts": self._inbox.counts}, self._arrays())

    @classmethod
    def load(cls, path: str | os.PathLike[str], policy: Policy) -> Self:
        """Go on exactly where `save` was called, with the same policy."""
        state = state_file.read_state(Path(path))
        given = {"start": "cold", "queue_limit": state["queue_limit"], **state.get("options", {})}
        scheduler = cls(policy, state["scenario"], **given)
        if state["policy"] != scheduler._policy_kind():
            own, saved = scenario_of(policy) or scheduler._batch.told, scheduler._batch.told
            fields = [name for name in FIELDS if getattr(own, name, 0) != getattr(saved, name, 0)]
            raise AoIError(
                f"{path} holds the state of another policy: {state['policy']}, "
                f"and not {scheduler._policy_kind()}"
                + f". This one was made for another {' and '.join(fields)}"
                * bool(fields)
            )
        state_file.fill(Path(path), scheduler._arrays(), state["arrays"])
        scheduler._slot, scheduler._unfinished = state["slot"], state["unfinished"]
        scheduler._alarms.begin(scheduler._slot)
        scheduler._passed = state.get("passed", 0)
        for source in state.get("suspended", ()):
            scheduler.suspend(source)
        scheduler._inbox.counts |= state["counts"]
        if scheduler._asker is not None:
            scheduler._asker.starts[:] = scheduler._slot == 0
        return scheduler

    def _ask(self) -> int:
        if self._asker is not None:
            return int(self._asker(self._batch.observe())[0])
        if not 0 <= (action := self._choose(*self._arguments)) <= self._count:
            self._check(np.array([action]))
        return int(action)

    def _ask_row(self) -> list[int]:
        if self._sim.several is None:
            return [self._ask()]
        if self._asker is not None:
            return list(self._asker(self._batch.observe()).tolist())
        first, ranking = self._choose(*self._arguments), self._arguments[1].ranking
        self._row[:] = ranking.actions if ranking and first else 0
        self._row[0] = first
        self._check(self._row)
        return list(self._row.tolist())

    def _ask_without_suspended(self) -> list[int]:
        with shown_as_fresh(self._sim, self._hidden):
            actions = self._ask_row()
        passed = {action for action in actions if action and self._suspended[action - 1]}
        # Their turns count as taken, or a policy that goes round the sources would wait for ever.
        self._sim.lanes["sent"] += len(passed)
        self._passed += len(passed)
        return [0 if action in passed else action for action in actions]

    def _decide_row(self) -> tuple[int, ...]:
        self._row[:] = self._ask_without_suspended() if len(self._hidden) else self._ask_row()
        self._commit_row(self._sim, self._row)
        for place, action in enumerate(row := self._row.tolist()):
            self._inbox.expect(self._slot, action, place)
        return tuple(filter(None, row))

    def _set_suspended(self, source: int, is_suspended: bool) -> None:
        self._suspended[checks.whole("source", source, 1, self._count) - 1] = is_suspended
        self._hidden = np.flatnonzero(self._suspended)

    def _policy_kind(self) -> dict[str, Any]:
        own = getattr(self._policy, "scenario", None)
        return {
            "type": type(self._policy).__name__,
            "queue_weight": self._batch.options.queue_weight,
            "made_for_this_scenario": own is None or own == self._batch.told,
        }

    def _arrays(self) -> dict[str, Array]:
        own = {"memory": self._memory, "actions": self._inbox.actions, "heard": self._inbox.heard}
        return state_file.known_arrays(self._sim) | own

    def __reduce__(self) -> Any:
        raise TypeError("a Scheduler cannot be pickled or copied: use save and Scheduler.load")
