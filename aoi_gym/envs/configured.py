"""What both envs share: their settings, which only `set_scenario` can change."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from aoi_gym.core.batch import Batch
from aoi_gym.model.assumed import Changes, assumed_changes
from aoi_gym.model.presets import ScenarioLike, make_scenario
from aoi_gym.model.scenario import FIELDS, Scenario
from aoi_gym.spaces.observations import model_parts
from aoi_gym.spaces.options import (
    OPTION_NAMES,
    Options,
    check_keywords,
    configure,
    truth_and_changes,
)
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError

if TYPE_CHECKING:
    from aoi_gym.rendering.viewer import Viewer

RENDER_MODES = ["human", "rgb_array", "ansi"]
RENDER_FPS = 8


def make_viewer(batch: Batch, lane: int, render_mode: str) -> Viewer:
    from aoi_gym.rendering.viewer import Viewer

    return Viewer(batch, lane, checks.choice("render_mode", render_mode, RENDER_MODES), RENDER_FPS)


class Configured:
    """Each scenario field and option reads as an attribute, and refuses to be assigned."""

    _batch: Batch
    _next: Batch | None = None
    _render_mode: str | None = None
    _changes: Changes | None = None  # what `assumed` says, which holds for later scenarios too

    def _configure(
        self, scenario: ScenarioLike, options: dict[str, Any], lanes: int, render_mode: str | None
    ) -> None:
        self._render_mode = render_mode
        self._viewers: list[Viewer] = []
        check_keywords(options)
        if options.get("devices"):
            allowed = (
                "left out: aoi_gym.parallel_env and batched_env have devices that decide alone"
            )
            checks.refuse("devices", options["devices"], allowed)
        network, self._changes = truth_and_changes(scenario, options)
        given = {name: options[name] for name in OPTION_NAMES if name in options}
        configured = configure(network, given | {"assumed": self._changes})
        self._next = Batch(*configured, lanes, render_mode is not None)
        self._take_next_scenario()

    if TYPE_CHECKING:
        scenario: Scenario
        options: Options
        render_mode: str | None

    @property
    def told(self) -> Scenario:
        """The scenario as the access point knows it, which is the one to make a policy for."""
        return self._batch.told

    def set_scenario(self, scenario: ScenarioLike = None, **overrides: object) -> None:
        """Play another network of the same size from the next episode on.

        Episodes are then those of an env made for it, scaling included. With no `scenario`, the
        overrides apply to the latest one. `assumed` stays in force unless it is given anew, and
        unknown links are learnt afresh. The env must be made with `curriculum=True`.
        """
        latest = self._next or self._batch
        if not latest.options.curriculum:
            raise AoIError(
                "set_scenario needs an env made with curriculum=True, because the bounds of this "
                "one's observation space depend on its scenario"
            )
        assumed: Any = overrides.pop("assumed", self._changes)
        base = make_scenario(latest.scenario if scenario is None else scenario)
        network = make_scenario(base, **overrides)
        for name in ("num_sources", "max_per_slot"):
            if getattr(network, name) != (size := getattr(latest.scenario, name)):
                allowed = f"{size}, since the spaces cannot change"
                checks.refuse(f"the new scenario's {name}", getattr(network, name), allowed)
        if model_parts(network) != model_parts(latest.scenario):
            allowed = f"observed as {latest.scenario.dynamics!r} is, since the spaces cannot change"
            checks.refuse("the new scenario's dynamics", network.dynamics, allowed)
        changes = assumed_changes(assumed, base, network)
        network, options = configure(network, vars(latest.options) | {"assumed": changes})
        self._next = Batch(network, options, latest.lanes, self._render_mode is not None)
        self._changes = changes

    def _take_next_scenario(self) -> None:
        """To be called just before all lanes restart."""
        if self._next is None:
            return
        self._batch, self._next = self._next, None
        self._make_viewers()

    def _set_render_mode(self, mode: str | None) -> None:
        if mode is not None:
            checks.choice("render_mode", mode, RENDER_MODES)
        batches = (self._batch, self._next or self._batch)
        if mode is not None and not all(batch.can_be_drawn for batch in batches):
            raise AoIError(
                "this filter runs only if it is drawn or observed: pass render_mode to a new env"
            )
        self._render_mode = mode
        self._make_viewers()

    def _make_viewers(self) -> None:
        for viewer in self._viewers:
            viewer.close()
        self._viewers = []
        if (mode := self._render_mode) is not None:
            shown = 1 if mode == "human" else self._batch.lanes
            self._viewers = [make_viewer(self._batch, lane, mode) for lane in range(shown)]


class _Setting:
    """Also seen by `set_wrapper_attr` and `set_attr`, which look for an attribute to assign."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, env: Configured | None, owner: type) -> Any:
        if env is None:
            return self
        if self._name == "render_mode":
            return env._render_mode
        if self._name in vars(env):
            return vars(env)[self._name]
        batch = env._batch
        holder = batch.scenario if self._name in FIELDS else batch.options
        return getattr(batch if self._name in ("scenario", "options") else holder, self._name)

    def __set__(self, env: Configured, value: Any) -> None:
        if self._name == "render_mode" and "_batch" in vars(env):
            env._set_render_mode(value)
            return
        is_ours = type(env).__module__.startswith("aoi_gym.")
        if not is_ours and self._name not in ("scenario", "options"):
            vars(env)[self._name] = value  # a subclass's own attribute
            return
        if value is self.__get__(env, type(env)):
            return
        way = f"pass {self._name} to a new env"
        if self._name in (*FIELDS, "scenario"):
            way = f"make the env with curriculum=True and call set_scenario({self._name}=...)"
        raise AoIError(f"{self._name} cannot be assigned: {way}")


for _name in (*FIELDS, *OPTION_NAMES, "scenario", "options", "render_mode"):
    if _name.isidentifier():
        setattr(Configured, _name, _Setting(_name))
