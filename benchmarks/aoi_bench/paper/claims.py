"""Each range and trend that the paper states, set against our results."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aoi_bench.paper import published
from aoi_bench.paper.experiments import TABLE_BOUNDS, Curves
from aoi_bench.paper.panels import ACK, BOUND, GREEDY, NACK, SCHEMES
from aoi_bench.reports.rows import Row
from aoi_gym import make_scenario, theory
from aoi_gym.support.types import Floats

_RANGE_SLACK = 0.25  # percentage points, for sampling error and the paper's rounding


class Claim(NamedTuple):
    paper: str
    ours: str
    agrees: bool


class Claims(NamedTuple):
    """The claims about the paper's table, and those about its figures."""

    table: list[Claim]
    figures: list[Claim]

    def together(self) -> list[Claim]:
        return self.table + self.figures


def table_verdict(row: Row) -> bool:
    """Bounds to the printed digit, the cyclic column at most 1% above, and the rest within 0.5%."""
    paper, ours = row["paper"], row["aoi"]
    if paper is None or ours is None:
        return paper is None and ours is None
    if row["scheme"] in TABLE_BOUNDS:
        return f"{ours:.2f}" == f"{paper:.2f}"
    excess: float = ours / paper - 1
    return excess <= 0.01 if row["scheme"] == "cyclic" else abs(excess) <= 0.005


def table_claims(rows: list[Row]) -> Iterator[Claim]:
    column = {
        scheme: np.array([row["aoi"] for row in rows if row["scheme"] == scheme], dtype=float)
        for scheme in published.TABLE
    }
    dpp, bound = column["dpp"], column["zero-feedback bound"]
    falling = sum(bool((np.diff(aoi[~np.isnan(aoi)]) < 0).all()) for aoi in column.values())
    yield Claim(
        "AoI falls with ρ", f"in {falling} of {len(column)} columns", falling == len(column)
    )
    for scheme, claim, limit in (("eus", "meets", 0.2), ("dpp", "approaches", 3.0)):
        gap = 100 * float(np.nanmax(np.abs(column[scheme] / bound - 1)))
        yield Claim(f"{scheme} {claim} the zero-feedback bound", f"within {gap:.2f}%", gap <= limit)
    yield _range("the cyclic scheduler", published.TABLE_OVER_CYCLIC, dpp, column["cyclic"])
    yield _range("Lagrange greedy", published.TABLE_OVER_GREEDY, dpp, column[GREEDY])
    gaps = bound - column[BOUND]
    scaled = gaps * published.TABLE_RATES
    yield Claim(
        "the gap between the two bounds falls almost linearly with ρ",
        f"it falls as 1/ρ: gap times ρ is {scaled.min():.3f} to {scaled.max():.3f}",
        _linearity(published.TABLE_RATES, gaps) > 0.95,
    )
    yield _bound_order()


def figure_claims(results: dict[str, Curves]) -> Iterator[Claim]:
    everything = list(results.values())
    symmetric, asymmetric = everything[:6], everything[6:]
    for where, panels, over_ack, over_greedy in (
        ("first six", symmetric, published.SYMMETRIC_OVER_ACK, published.SYMMETRIC_OVER_GREEDY),
        ("last two", asymmetric, published.ASYMMETRIC_OVER_ACK, published.ASYMMETRIC_OVER_GREEDY),
    ):
        best = _joined(panels, NACK)
        yield _range(f"ACK alone ({where} panels)", over_ack, best, _joined(panels, ACK))
        yield _range(
            f"Lagrange greedy ({where} panels)", over_greedy, best, _joined(panels, GREEDY)
        )
    yield _order("DPP with ACK/NACK is best in all cases", everything, NACK, (ACK, GREEDY), 1.0)
    yield _order(
        "DPP with ACK beats Lagrange greedy almost always", everything, ACK, (GREEDY,), 0.9
    )

    for name, direction in (
        ("arithmetic-priorities", -1), ("geometric-priorities", -1), ("delay", 1),
        ("feedback-error", 1), ("rate", -1), ("traffic", -1),
    ):  # fmt: skip
        yield _monotone(results[name], direction)
    for name, rival, direction in (
        ("arithmetic-priorities", GREEDY, 1), ("geometric-priorities", GREEDY, 1),
        ("arithmetic-priorities", ACK, -1), ("geometric-priorities", ACK, -1),
        ("delay", GREEDY, -1), ("delay", ACK, -1), ("feedback-error", GREEDY, -1),
        ("rate", GREEDY, -1), ("rate", ACK, -1), ("traffic", GREEDY, 1), ("traffic", ACK, 1),
        ("mixed-channels", GREEDY, 1), ("mixed-channels", ACK, 1),
        ("delay", BOUND, 1), ("feedback-error", BOUND, 1), ("rate", BOUND, 1),
    ):  # fmt: skip
        yield _gap_trend(results[name], rival, direction)
    yield _hump(results["feedback-error"])
    yield from _channel_error_claims([results["delay"], results["rate"]])
    growth = results["mixed-channels"]
    fit = min(_linearity(growth.panel.values, aoi) for s in SCHEMES for aoi in growth.of(s))
    yield Claim(
        "mixed-channels: AoI grows linearly with N", f"R² is at least {fit:.4f}", fit > 0.99
    )


def _bound_order() -> Claim:
    scenario = make_scenario("gaw", max_rate=1)
    kadota, ceran = theory.kadota_modiano_bound(scenario), theory.ceran_bound(scenario)
    text = "Kadota and Modiano's bound is slightly tighter than Ceran's at ρ = 1 (Remark 3)"
    return Claim(text, f"{kadota:.4f} against {ceran:.4f}", kadota > ceran)


def _joined(panels: list[Curves], scheme: str, figure: str = "aoi") -> Floats:
    return np.concatenate([curves.of(scheme, figure).ravel() for curves in panels])


def _linearity(x: object, y: Floats) -> float:
    return float(np.corrcoef(np.asarray(x), y)[0, 1] ** 2)


def _range(rival: str, printed: tuple[float, float], dpp: Floats, other: Floats) -> Claim:
    gains = 100 * (1 - dpp / other)
    lowest, highest = printed
    inside = lowest - _RANGE_SLACK <= gains.min() and gains.max() <= highest + _RANGE_SLACK
    return Claim(
        f"DPP improves on {rival} by {lowest:.2f}% to {highest:.2f}%",
        f"{gains.min():.2f}% to {gains.max():.2f}%",
        bool(inside),
    )


def _order(
    text: str, panels: list[Curves], winner: str, rivals: tuple[str, ...], share: float
) -> Claim:
    def end(scheme: str, sign: int) -> Floats:
        return _joined(panels, scheme) + sign * _joined(panels, scheme, "aoi_ci")

    holds = np.all([end(winner, -1) <= end(rival, 1) for rival in rivals], axis=0)
    ours = f"at {holds.sum()} of {holds.size} points, within their intervals"
    return Claim(text, ours, bool(holds.mean() >= share))


def _verb(direction: int) -> str:
    return "rises" if direction > 0 else "falls"


def _monotone(curves: Curves, direction: int) -> Claim:
    aoi = np.concatenate([curves.of(scheme) for scheme in SCHEMES])
    ci = np.concatenate([curves.of(scheme, "aoi_ci") for scheme in SCHEMES])
    steady = (direction * np.diff(aoi) >= -(ci[:, 1:] + ci[:, :-1])).all(axis=1)
    holds = steady & (direction * (aoi[:, -1] - aoi[:, 0]) > 0)
    return Claim(
        f"{curves.panel.name}: AoI {_verb(direction)} with {curves.panel.axis}",
        f"on {holds.sum()} of {holds.size} curves",
        bool(holds.all()),
    )


def _gaps(curves: Curves, rival: str) -> Floats:
    """In slots, between DPP with ACK/NACK and a rival or the bound."""
    return (curves.of(rival) - curves.of(NACK)) * (-1 if rival == BOUND else 1)


def _gap_trend(curves: Curves, rival: str, direction: int) -> Claim:
    gaps = _gaps(curves, rival)[:, [0, -1]]
    shares = 100 * gaps / curves.of(NACK)[:, [0, -1]]
    ends = (
        f"{first:.2f} to {last:.2f} ({first_share:.1f}% to {last_share:.1f}%)"
        for (first, last), (first_share, last_share) in zip(gaps, shares, strict=True)
    )
    return Claim(
        f"{curves.panel.name}: the gap to {rival} {_verb(direction)} with {curves.panel.axis}",
        "; ".join(ends),
        bool((direction * np.diff(gaps) > 0).all()),
    )


def _hump(curves: Curves) -> Claim:
    peaks = _gaps(curves, ACK).argmax(axis=1)
    return Claim(
        f"feedback-error: the gap to {ACK} first rises and then falls with σ",
        "largest at σ = " + "; ".join(f"{curves.panel.values[peak]:g}" for peak in peaks),
        bool(((peaks > 0) & (peaks < len(curves.panel.values) - 1)).all()),
    )


def _channel_error_claims(panels: list[Curves]) -> Iterator[Claim]:
    def claim(text: str, changes: list[Floats], direction: int) -> Claim:
        holds = np.concatenate([direction * np.diff(change, axis=0)[0] > 0 for change in changes])
        return Claim(text, f"at {holds.sum()} of {holds.size} points", bool(holds.all()))

    yield claim("AoI rises with ε", [c.of(s) for c in panels for s in SCHEMES], 1)
    for rival, direction in ((GREEDY, -1), (ACK, -1), (BOUND, 1)):
        text = f"the gap to {rival} {_verb(direction)} with ε"
        yield claim(text, [_gaps(curves, rival) for curves in panels], direction)
