"""`Scheduler`: the access point alone, for a testbed or another simulator to drive.

It runs the same compiled code as the envs, but arrivals and feedback come from the caller. A slot
is not ended when its action is chosen, because feedback on it may still come. So each `decide`
first ends the last slot, then begins the next, asks the policy, and commits its action.
"""

import copy
import os
from pathlib import Path
from typing import Any, Self, cast

import numpy as np

from aoi_gym.core.access_point.rules import Parts, View, make_view
from aoi_gym.core.kernels import scheduler as kernels
from aoi_gym.model.presets import ScenarioLike
from aoi_gym.model.scenario import FIELDS
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.hard_budget import Limited, magnified, queue_within
from aoi_gym.policies.matching import scenario_of
from aoi_gym.policies.price_queue import QUEUE
from aoi_gym.policies.protocols import Policy
from aoi_gym.scheduler import identity, old_states, state_file
from aoi_gym.scheduler.alarms import CHECK_EVERY, Alarms
from aoi_gym.scheduler.choosing import Chooser
from aoi_gym.scheduler.feedback import Inbox
from aoi_gym.scheduler.starting import adapted_policy, first_state
from aoi_gym.scheduler.suspending import shown_as_fresh
from aoi_gym.spaces.options import PART_OPTIONS
from aoi_gym.support import checks
from aoi_gym.support.compiling.fingerprint import python_function
from aoi_gym.support.compiling.jit import specialise
from aoi_gym.support.errors import AoIError
from aoi_gym.support.files import check_output
from aoi_gym.support.types import Array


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
        start: "cold", the default but for an agent with a slow price, has h = 1, w = 0 and Q = 0,
            and so overspends until Q has filled. "steady" has Q at its working level, and the
            first ages of an env's `reset(seed=seed)`.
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
        self._policy = adapted_policy(policy, scenario, queue_limit)
        self._batch = first_state(self._policy, scenario, start, seed, queue_limit, options)
        self._sim = self._batch.sim
        network = self._batch.scenario
        self._num_sources = network.num_sources
        self._slot = 0
        self._unfinished = False  # the belief has yet to take in the end of the last slot

        # Nothing is drawn here, so the lane's arrival chances hold what `arrive` has reported.
        self._arrived = self._sim.arrival_prob[0]
        self._arrived[:] = 0
        self._at_will = network.arrays().arrival_prob == 1
        self._inbox = Inbox(self._batch)
        self._alarms = Alarms(self._batch, self._inbox)

        self._is_suspended = np.zeros(self._num_sources, np.bool_)
        self._suspended_indices = np.flatnonzero(self._is_suspended)
        self._passed_turns = 0  # the transmissions that the policy gave to a suspended source

        self._begin_slot = specialise(kernels.begin_slot, self._sim, True, self._at_will)
        self._row = np.zeros(network.max_per_slot, np.int64)  # a slot's actions
        if network.max_per_slot == 1:
            self._commit = specialise(kernels.commit, self._sim, 0)
        else:
            self._commit_row = specialise(kernels.commit_row, self._sim, self._row)
        self._chooser = Chooser(self._policy, self._batch)

    def arrive(self, source: int) -> None:
        """This source has a new packet in the coming slot."""
        if type(source) is not int or not 1 <= source <= self._num_sources:
            source = checks.whole("source", source, 1, self._num_sources)
        self._arrived[source - 1] = 1.0

    def decide(self) -> Any:
        """Play the coming slot: the source whose freshest packet to send now, or 0 to idle.

        With several a slot, it is a tuple of those sources, which may be empty.
        """
        self._begin_slot(self._sim, self._unfinished, self._at_will)
        self._unfinished = False  # also if the policy raises
        if self._slot % CHECK_EVERY == 0:
            self._alarms.check(self._slot, self._is_suspended)
        action = self._decide_one() if self._sim.several is None else self._decide_several()
        self._slot += 1
        self._unfinished = True
        return action

    def hear(self, slot: int, delivered: bool, source: int | None = None) -> str:
        """Feedback on what was sent in `slot`. Returns its fate, which `counts` adds up.

        It is "used" if it comes before `decide` is called for slot + D + 1, and then takes effect
        in that slot. It is dropped if "late", "repeated", "conflicting" with earlier feedback, or
        "unexpected" under the scenario's mechanism. If none is used, the slot counts as silent.
        """
        open_slot = self._slot - 1 if self._unfinished else self._slot
        return self._inbox.receive(slot, delivered, self._slot, open_slot, source)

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
        return tuple((self._suspended_indices + 1).tolist())

    @property
    def view(self) -> View:
        """A copy of what a rule would see if `decide` were called now, but for its `coin`.

        It has every part that the scheduler keeps, whether the policy uses it or not.
        """
        sim = state_file.copy_of(self._sim)
        self._begin_slot(sim, self._unfinished, self._at_will)
        told = self._batch.told
        parts = Parts.allocate(
            told,
            in_flight=True,
            channel_belief=sim.channels is not None and self._batch.can_be_drawn,
            raw_feedback=True,
            learnt_law=told.has_unknown,
            penalty_belief=sim.age_laws is not None,
        )
        with shown_as_fresh(sim, self._suspended_indices):
            kernels.fill_parts(sim, parts)
            belief, local_age = sim.belief[0].copy(), sim.local_age[0].copy()
        lane = sim.lanes[0]
        queue = lane["queue"]
        if isinstance(self._policy, CompiledPolicy) and self._policy.has_price_queue:
            queue = self._price_queue(self._policy.params, queue)
        view = python_function(make_view)(
            belief=belief,
            local_age=local_age,
            queue=float(queue),
            slot=self._slot,
            sent=int(lane["sent"]),
            coin=np.nan,
            parts=parts._replace(ranking=None),
        )
        return cast(View, copy.deepcopy(view))  # the copies are the caller's, and can be changed

    @property
    def slot(self) -> int:
        """The slot that the next `decide` plays."""
        return self._slot

    @property
    def counts(self) -> dict[str, int]:
        """Transmissions "sent", feedback by its fate, and those "unanswered" so far."""
        sent = int(self._sim.lanes["sent"][0]) - self._passed_turns
        fates = self._inbox.counts
        answered = fates["used"] + fates["late"] + fates["unexpected"]
        return {"sent": sent, **fates, "unanswered": max(0, sent - answered)}

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the state as JSON. The policy is not in it: give it to `load` again."""
        asker = self._chooser.asker
        is_recurrent = asker is not None and asker.state is not None
        if is_recurrent or hasattr(self._policy, "start_runs"):
            raise AoIError("this policy has a state that only a pickle could hold")
        check_output(Path(path), overwrite)
        about: dict[str, Any] = {
            "scenario": self._batch.told.to_dict(),
            "policy": self._policy_kind(),
            "identity": identity.identity_of(self._policy),
            "queue_limit": self._batch.options.queue_limit,
            "slot": self._slot,
            "unfinished": self._unfinished,
            "options": self._options,
            "suspended": self.suspended,
            "passed": self._passed_turns,
            "counts": self._inbox.counts,
        }
        state_file.write_state(Path(path), about, self._arrays())

    @classmethod
    def load(cls, path: str | os.PathLike[str], policy: Policy) -> Self:
        """Go on exactly where `save` was called, with the same policy. Any other is refused."""
        state = state_file.read_state(Path(path))
        own_limit = getattr(policy, "env_options", {}).get("queue_limit")
        if own_limit not in (None, state["queue_limit"]):
            raise AoIError(
                f"{path} was saved under the queue_limit {state['queue_limit']}, but the policy "
                f"has {own_limit}. Load it with the policy that it was saved with"
            )
        given = {"start": "cold", "queue_limit": state["queue_limit"], **state.get("options", {})}
        scheduler = cls(policy, state["scenario"], **given)
        if state["policy"] != scheduler._policy_kind():
            raise scheduler._other_policy(path, state["policy"], policy)
        if differences := identity.differences(state.get("identity", {}), scheduler._policy):
            raise AoIError(
                f"{path} holds the state of another policy: a {state['policy']['type']} with other "
                f"{' and '.join(differences)}. Load it with the policy that it was saved with"
            )
        if "identity" not in state:  # before version 4
            arrays, fresh = state["arrays"], scheduler._chooser.memory
            arrays["memory"] = old_states.memory_of_today(
                arrays["memory"], fresh, scheduler._policy
            )
        state_file.fill(Path(path), scheduler._arrays(), state["arrays"])
        scheduler._slot = state["slot"]
        scheduler._unfinished = state["unfinished"]
        scheduler._alarms.begin(scheduler._slot)
        scheduler._passed_turns = state.get("passed", 0)
        for source in state.get("suspended", ()):
            scheduler.suspend(source)
        scheduler._inbox.counts |= state["counts"]
        if scheduler._chooser.asker is not None:
            scheduler._chooser.asker.starts[:] = scheduler._slot == 0
        return scheduler

    def _price_queue(self, params: Any, env_queue: float) -> float:
        """The policy's own queue, as its rule sees it whenever it may send."""
        queue = float(self._chooser.memory[QUEUE])
        if isinstance(params, Limited):
            queue = python_function(queue_within)(params, queue, env_queue)
            queue = python_function(magnified)(params, queue)
        return queue

    def _decide_one(self) -> int:
        if len(self._suspended_indices):
            (action,) = self._actions_without_suspended()
        else:
            action = self._chooser.action()
        action = int(self._commit(self._sim, action))  # a hard budget may turn it into 0
        self._inbox.expect(self._slot, action)
        return action

    def _decide_several(self) -> tuple[int, ...]:
        if len(self._suspended_indices):
            self._row[:] = self._actions_without_suspended()
        else:
            self._row[:] = self._chooser.actions()
        self._commit_row(self._sim, self._row)
        actions = self._row.tolist()
        for place, action in enumerate(actions):
            self._inbox.expect(self._slot, action, place)
        return tuple(filter(None, actions))

    def _actions_without_suspended(self) -> list[int]:
        with shown_as_fresh(self._sim, self._suspended_indices):
            actions = self._chooser.actions()
        passed = {action for action in actions if action and self._is_suspended[action - 1]}
        # Their turns count as taken, or a policy that goes round the sources would wait for ever.
        self._sim.lanes["sent"] += len(passed)
        self._passed_turns += len(passed)
        return [0 if action in passed else action for action in actions]

    def _set_suspended(self, source: int, is_suspended: bool) -> None:
        source = checks.whole("source", source, 1, self._num_sources)
        self._is_suspended[source - 1] = is_suspended
        self._suspended_indices = np.flatnonzero(self._is_suspended)

    def _other_policy(self, path: object, saved_kind: object, policy: Policy) -> AoIError:
        """The error for a state that was saved with another policy than this one."""
        message = (
            f"{path} holds the state of another policy: {saved_kind}, and not {self._policy_kind()}"
        )
        saved = self._batch.told
        own = scenario_of(policy) or saved
        fields = [name for name in FIELDS if getattr(own, name, 0) != getattr(saved, name, 0)]
        if fields:
            message += f". This one was made for another {' and '.join(fields)}"
        return AoIError(message)

    def _policy_kind(self) -> dict[str, Any]:
        """What a saved state says of its policy, so that `load` can refuse another."""
        own = getattr(self._policy, "scenario", None)
        return {
            "type": type(self._policy).__name__,
            "queue_weight": self._batch.options.queue_weight,
            "made_for_this_scenario": own is None or own == self._batch.told,
        }

    def _arrays(self) -> dict[str, Array]:
        """The arrays that `save` writes and `load` fills in place."""
        own = {
            "memory": self._chooser.memory,
            "actions": self._inbox.actions,
            "heard": self._inbox.heard,
        }
        return state_file.known_arrays(self._sim) | own

    def __reduce__(self) -> Any:
        raise TypeError("a Scheduler cannot be pickled or copied: use save and Scheduler.load")
