"""The words by which plots and a paper's tables name policies and scenario fields."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import PurePath

from aoi_bench.reports.rows import Row, methods_in, reference_of, with_manner
from aoi_gym.support import checks

POLICIES = {
    "dpp": "DPP",
    "lagrange-greedy": "Lagrange greedy",
    "index": "Index",
    "eus": "EUS",
    "channel-aware": "Channel-aware",
    "generalist-3": "Generalist 3",
    "whittle": "Whittle",
    "penalty-aware": "Penalty-aware",
    "max-age": "Max-age",
    "channel-rule": "Channel rule",
    "generalist-2": "Generalist 2",
    "generalist": "Generalist",
    "dpp-tuned": "Tuned DPP",
    "dpp-assumed": "DPP, assumed model",
    "max-weight": "Max-weight",
    "cyclic": "Cyclic",
    "randomized": "Randomized",
    "round-robin": "Round robin",
    "aloha": "ALOHA",
    "threshold-aloha": "Threshold ALOHA",
    "reservation-aloha": "Reservation ALOHA",
}
_FIELDS = {
    "num_sources": "number of sources",
    "max_rate": "budget, transmissions per slot",
    "max_per_slot": "most transmissions in a slot",
    "arrival_prob": "packet arrival probability",
    "channel_error": "packet loss probability",
    "feedback_error": "feedback loss probability",
    "feedback_delay": "feedback delay, slots",
    "channel.good_error": "loss probability in a good period",
    "channel.bad_error": "loss probability in a bad period",
    "channel.bad_share": "share of the time in bad periods",
    "channel.bad_length": "mean length of a bad period, slots",
    "penalty.power": "exponent of the penalty",
    "penalty.deadline": "deadline, slots",
    "penalty.exponential": "base of the exponential penalty",
    "traffic.periodic": "period of the traffic, slots",
    "assumed": "assumed model",
}


class Tex(str):
    r"""A label that is LaTeX, such as `Tex(r"Max-weight \cite{kadota}")` or `Tex(r"$\lambda$")`.

    A table has it as it is. A plot draws what is between `$` signs as maths, and a citation as its
    key in brackets.
    """


class Labels:
    """`given` has a user's own words for any of the rows' policies, the `fields` and `more`.

    `only` names the policies to show. In both, a method with several seeds stands for their mean.
    """

    def __init__(
        self,
        rows: Iterable[Row],
        given: Mapping[str, str] | None = None,
        fields: Iterable[str] = (),
        more: Iterable[str] = (),
        only: Iterable[str] | None = None,
    ) -> None:
        rows = list(rows)
        means = {method: f"{method}/mean" for method in methods_in(rows)}
        words = {row["policy"]: _policy_words(row["policy"]) for row in rows}
        uses = Counter(words.values())
        self._policies = {name: text if uses[text] == 1 else name for name, text in words.items()}
        self.given = {} if given is None else given
        is_text = isinstance(self.given, Mapping) and all(
            isinstance(text, str) for pair in self.given.items() for text in pair
        )
        if not is_text:
            checks.refuse("labels", given, 'a dict of texts, as in {"dpp": "Baseline"}')
        checks.known_names("label", self.given, [*words, *means, *fields, *more])
        self.given = {means.get(name, name): text for name, text in self.given.items()}
        self.only = None
        if only is not None:
            self.only = [means.get(name, name) for name in _names_among(only, [*words, *means])]

    def shown(self, rows: list[Row]) -> list[Row]:
        return [row for row in rows if self.only is None or row["policy"] in self.only]

    def policy(self, row: Row) -> str:
        usual = with_manner(self._policies[row["policy"]], row)
        return self.get(row["policy"], usual)

    def field(self, name: str) -> str:
        own = name.removeprefix("assumed.")
        usual = _FIELDS.get(own, _spaced(own))
        if own != name:
            usual = f"assumed {usual}"
        return self.get(name, usual)

    def reference(self, rows: Iterable[Row]) -> str:
        """The name of the policy that the gains are over."""
        label = reference_of(next(iter(rows)))
        return self.get(label, self._policies.get(label, _policy_words(label)))

    def get(self, name: str, usual: str) -> str:
        return self.given.get(name, usual)


def _names_among(only: object, policies: list[str]) -> list[str]:
    names = [only] if isinstance(only, str) else list(only) if isinstance(only, Iterable) else []
    if not names:
        checks.refuse("only", only, f"some of the policies: {', '.join(policies)}")
    checks.known_names("policy", names, policies)
    return names


def _policy_words(name: str) -> str:
    """`mine.py:make` is "mine", and `dpp:queue_weight=2` is "DPP (queue weight 2)"."""
    if found := re.fullmatch(r"(.+\.py):(\w+)", name):
        file, function = found.groups()
        is_generic = function.lower() in ("make", "policy", "main", "make_policy")
        return _spaced(PurePath(file).stem if is_generic else function)
    base, _, settings = name.partition(":")
    if base in POLICIES and "=" in settings:
        return f"{POLICIES[base]} ({_spaced(settings.replace('=', ' ').replace(',', ', '))})"
    return POLICIES.get(name, name.removesuffix(".zip"))


def _spaced(name: str) -> str:
    return re.sub(r"_|\.(?!\d)", " ", name).strip() or name
