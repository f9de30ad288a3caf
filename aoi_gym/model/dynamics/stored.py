"""A model as plain data, and what stands for a user's class in a file that has been opened.

A file never holds or imports a user's code. It has the class's name, fields and fingerprint, and
the arrays that are observed, so that results and agents load without the class.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from aoi_gym.dynamics import Dynamics
from aoi_gym.model.dynamics.classes import (
    SHIPPED,
    field_values,
    first_arrays,
    observed_names,
    own_methods,
)
from aoi_gym.model.kinds import as_lists
from aoi_gym.support.compiling.fingerprint import object_digest
from aoi_gym.support.errors import AoIError


class Part(NamedTuple):
    """An array that joins the observation."""

    name: str
    shape: tuple[int, ...]
    dtype: str


@dataclass(frozen=True)
class Description:
    """All that is known of a model without running it. Equal models have equal descriptions."""

    name: str
    fields: tuple[tuple[str, Any], ...]
    fingerprint: str  # of its class's code. It is empty for a shipped model
    methods: tuple[str, ...] = field(compare=False)  # those of a slot that it defines
    observed: tuple[Part, ...] = field(compare=False)

    def to_dict(self) -> dict[str, Any]:
        """As in a scenario file."""
        fields = {name: as_lists(value) for name, value in self.fields}
        if not self.fingerprint:
            [name] = (name for name, kind in SHIPPED.items() if kind.__name__ == self.name)
            return {"model": name} | fields
        return {
            "class": self.name,
            "fields": fields,
            "fingerprint": self.fingerprint,
            "methods": list(self.methods),
            "observed": as_lists(self.observed),
        }

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> "Description":
        try:
            fields = tuple((name, _tupled(value)) for name, value in table["fields"].items())
            observed = tuple(Part(*part) for part in _tupled(table["observed"]))
            name, fingerprint = str(table["class"]), str(table["fingerprint"]) or "unknown"
            described = cls(name, fields, fingerprint, _tupled(table["methods"]), observed)
            hash(described)
        except (KeyError, TypeError, AttributeError):
            raise AoIError(
                "a file cannot name a class of your own, since opening it never runs code: pass "
                "the model in Python, or as in --set dynamics=mine.py:Battery"
            ) from None
        return described

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(f'{name}={value!r}' for name, value in self.fields)})"


Model = Dynamics | Description  # what `Scenario.dynamics` holds


def describe(model: Model, num_sources: int) -> Description:
    if isinstance(model, Description):
        return model
    kind, arrays = type(model), first_arrays(model, num_sources)
    names = observed_names(model, arrays)
    return Description(
        kind.__name__,
        tuple(field_values(model).items()),
        _fingerprint(kind),
        own_methods(kind),
        tuple(Part(name, arrays[name].shape, arrays[name].dtype.name) for name in names),
    )


def model_text(model: Dynamics) -> str:
    """Its class and fields, as in a table."""
    fields = tuple(field_values(model).items())
    return repr(Description(type(model).__name__, fields, "", (), ()))


def playable(model: Model) -> Dynamics:
    """The model itself. A description needs its very class to be defined in this process."""
    if isinstance(model, Dynamics):
        return model
    for kind in subclasses(Dynamics):
        if kind.__name__ == model.name and _fingerprint(kind) == model.fingerprint:
            return kind(**dict(model.fields))
    raise AoIError(
        f"this scenario's dynamics are {model!r}, whose class is not defined here, or has been "
        f"edited since. Pass dynamics={model.name}, or --set dynamics=FILE.py:{model.name}"
    )


def subclasses(kind: type[Dynamics]) -> Iterator[type[Dynamics]]:
    for subclass in kind.__subclasses__():
        yield subclass
        yield from subclasses(subclass)


def _fingerprint(kind: type[Dynamics]) -> str:
    return "" if kind in SHIPPED.values() else object_digest(kind, lambda _: None).text


def _tupled(value: Any) -> Any:
    return tuple(map(_tupled, value)) if isinstance(value, list | tuple) else value
