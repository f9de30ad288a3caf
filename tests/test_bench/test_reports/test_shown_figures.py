"""Every plot's drawn values, and every line of a LaTeX table, are those of the report's rows."""

import io
import re
from decimal import Decimal

import matplotlib as mpl
import matplotlib.style
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.text import Text

import aoi_bench
from aoi_baselines import RoundRobin
from aoi_bench.reports.labels import Labels
from aoi_bench.reports.rows import ranked
from aoi_gym import Penalty, Scenario
from support import ROOT

LENGTHS = {"slots": 1000, "runs": 8, "warmup": 3000, "progress": False}
POLICIES = {"eus": "eus", "turns": RoundRobin}


def first_only(observation):
    return (observation[:, -1] < 0).astype(int)


@pytest.fixture(scope="module")
def compared():
    return aoi_bench.compare("gaw", POLICIES | {"starver": first_only}, details=True, **LENGTHS)


@pytest.fixture(scope="module")
def swept():
    grid = {"max_rate": [0.25, 0.5]}
    return aoi_bench.sweep("gaw", grid, POLICIES | {"starver": first_only}, **LENGTHS)


@pytest.fixture(scope="module")
def scored():
    return aoi_bench.load(ROOT / "docs" / "results" / "models.generalist-3.json")


@pytest.fixture(scope="module")
def given_up():
    """One policy serves a single source, so that the others' ages run into the thousands."""
    scenario = Scenario(num_sources=4, max_rate=0.05, penalty=Penalty.deadline(100))
    policies = {"starver": first_only}
    return aoi_bench.compare(scenario, policies, details=True, bound=False, **LENGTHS)


def edited(report, policy, **columns):
    rows = [row | columns if row["policy"] == policy else row for row in report.rows]
    return type(report)(rows, report.about)


def bar_of(container, axis):
    """The values of an error bar along one axis, and the half-widths of its intervals."""
    line, _, (bars,) = container
    ends = np.array(bars.get_segments())[:, :, axis]
    return line.get_xydata()[:, axis], (ends[:, 1] - ends[:, 0]) / 2


def assert_drawn(axes, container, axis, values, intervals):
    drawn, half_widths = bar_of(container, axis)
    assert container[0].get_transform() == axes.transData
    assert (list(drawn), list(half_widths)) == (values, pytest.approx(intervals))
    low, high = (axes.get_xlim(), axes.get_ylim())[axis]
    assert low < min(values) <= max(values) < high


def test_a_benchmarks_plot_has_every_estimate_in_its_place(compared):
    assert compared["starver"]["estimate"] > 100 * compared["dpp"]["estimate"]
    axes = compared.plot().axes[0]
    assert axes.get_xscale() == "log"
    for row, bar in zip(reversed(compared.rows), axes.containers, strict=True):
        assert_drawn(axes, bar, 0, [row["estimate"]], [row["estimate_ci"]])
    assert axes.get_yticklabels()[0].get_text() == "starver\n(not settled)"
    [bound] = [line for line in axes.lines if line.get_label() == "lower bound"]
    assert bound.get_xdata()[0] == compared["dpp"]["bound"]


def test_figures_that_lie_close_together_get_a_linear_axis(compared):
    close = type(compared)(compared.rows[:-1], compared.about)
    assert close.plot().axes[0].get_xscale() == "linear"


def test_a_figure_of_zero_has_a_place_beside_one_that_is_far_larger(compared):
    axes = edited(compared, "eus", estimate=0.0, estimate_ci=0.0).plot().axes[0]
    assert axes.get_xscale() == "symlog"
    assert axes.get_xlim()[0] < 0


def test_the_plot_of_sources_has_each_ones_age_and_rate(compared):
    for axes, column in zip(compared.plot(kind="sources").axes, ("aoi", "rate"), strict=True):
        for row, bar in zip(compared.rows, axes.containers, strict=True):
            values, half_widths = bar_of(bar, 1)
            assert list(values) == row[f"source_{column}"]
            assert list(half_widths) == pytest.approx(row[f"source_{column}_ci"])


def test_the_tail_passes_through_the_tables_figure_though_sources_are_given_up(given_up):
    row = given_up["starver"]
    assert (row["given_up"], row["deadlines"][-1] > 3000) == (8, True)
    lines = given_up.plot(kind="tail").axes[0].lines
    [line] = [line for line in lines if line.get_label().startswith("starver")]
    assert "gives up sources" in line.get_label()
    drawn = dict(line.get_xydata().tolist())
    assert drawn == dict(zip(row["deadlines"], row["violation"], strict=True))
    assert drawn[100] == pytest.approx(row["mean_penalty"])
    assert set(range(64)) < drawn.keys()


@pytest.mark.parametrize(
    ("kind", "column", "sign"), [("aoi", "estimate", 1), ("gain", "estimate_vs_dpp_percent", -1)]
)
def test_a_sweeps_plot_has_every_point_in_its_place(swept, kind, column, sign):
    axes = swept.plot(kind=kind).axes[0]
    assert axes.get_yscale() == {"aoi": "log", "gain": "symlog"}[kind]
    labels = Labels(swept.rows)
    assert len(axes.containers) == 4
    for bar in axes.containers:
        rows = [row for row in swept.rows if labels.policy(row) == bar.get_label()]
        assert list(bar[0].get_xdata()) == [row["max_rate"] for row in rows]
        values, intervals = ([row[name] for row in rows] for name in (column, f"{column}_ci"))
        assert_drawn(axes, bar, 1, [sign * value for value in values], intervals)


def test_the_suites_plot_has_every_gain_however_wide_a_loss(scored):
    rows = [row.copy() for row in scored.rows]
    entries = [row for row in rows if row["role"] == "scored"]
    entries[0] |= {"estimate_vs_dpp_percent": 5000.0, "settled": False}
    axes = type(scored)(rows, scored.about).plot().axes[0]
    gains = [-row["estimate_vs_dpp_percent"] for row in entries]
    assert [bar.get_width() for bar in axes.patches] == gains
    assert axes.get_xlim()[0] < -5000
    assert axes.texts[0].get_text() == "not settled"


def test_every_plot_names_a_policy_that_it_cannot_draw(compared, swept):
    blank = dict.fromkeys(["aoi", "estimate", "source_aoi"])
    report = edited(compared, "eus", **blank)
    figures = [report.plot(kind=kind) for kind in report.PLOTS]
    for figure in [*figures, edited(swept, "eus", **blank).plot()]:
        assert "EUS\n(cannot play)" in [text.get_text() for text in figure.findobj(Text)]


def test_a_plot_of_gains_says_where_there_is_none(swept):
    figure = edited(swept, "eus", estimate_vs_dpp_percent=None).plot(kind="gain")
    assert "no gain where\nDPP has 0" in [text.get_text() for text in figure.legends[0].texts]


def latex_rows(table):
    """The cells of each line that stands for a policy."""
    body = table.partition(r"\midrule")[2].partition(r"\bottomrule")[0]
    return [line.removesuffix(r" \\").split(" & ") for line in body.splitlines() if " & " in line]


def visible_notes(table):
    lines = re.findall(r"^\\multicolumn.*\\footnotesize (.*)} \\\\$", table, re.MULTILINE)
    return " ".join(lines)


@pytest.mark.parametrize("name", ["compared", "swept", "scored", "given_up"])
def test_each_latex_line_has_its_rows_figures(name, request):
    report = request.getfixturevalue(name)
    lines = latex_rows(report.to_latex())
    for row, (*_, figure, rate, gain) in zip(report.rows, lines, strict=True):
        cells = re.sub(r" \\cdot 10\^{(.*?)}", r"e\1", f"{figure} {rate} {gain}")
        shown = re.findall(r"[-+]?\d[-\d.e]*", cells)
        measured = [row["estimate"], row["estimate_ci"], row["rate"]]
        if row["policy"] != "dpp":
            measured += [-row["estimate_vs_dpp_percent"], row["estimate_vs_dpp_percent_ci"]]
        for text, value in zip(shown, measured, strict=True):
            assert abs(float(text) - value) <= 0.51 * 10.0 ** Decimal(text).as_tuple().exponent


@pytest.mark.parametrize(
    ("columns", "caveat", "is_bold"),
    [
        ({}, "", True),
        ({"estimate_verdict": "unsettled"}, " (no verdict)", False),
        ({"estimate_verdict": "undecided"}, " (no verdict)", False),
        ({"settled": False}, " (not settled)", False),
        ({"feasible": False}, " (over the budget)", False),
        ({"consistent": False}, " (cannot be right)", False),
        ({"env_options": {"queue_limit": 10}}, " (queue limit 10)", True),
        ({"given_up": 3}, " (gives up sources)", True),
        ({"given_up": 3, "settled": False}, " (not settled, gives up sources)", False),
    ],
)
def test_the_lowest_row_shows_its_caveats_and_is_bold_only_if_sound(
    compared, columns, caveat, is_bold
):
    table = edited(compared, "turns", estimate=1.0, estimate_vs_dpp=-3.0, **columns).to_latex()
    name = f"turns{caveat}"
    assert (f"\\textbf{{{name}}}" if is_bold else name) in [line[0] for line in latex_rows(table)]
    assert table.count(r"\textbf") == 1


def test_notes_and_what_was_told_are_printed_under_the_papers_own_names(compared):
    note = "Some ages were guessed, " * 9 + "so take care."
    report = edited(compared, "turns", told="nothing about the links", note=note)
    notes = visible_notes(report.to_latex({"turns": "Ours"}))
    assert "Ours: told nothing about the links." in notes
    assert f"Ours: {note}" in notes


def test_rows_are_ranked_by_their_paired_difference(compared):
    """A row that was measured on other slots may have a higher estimate and yet be better."""
    report = edited(compared, "turns", estimate=99.0, estimate_vs_dpp=-3.0)
    assert ranked(report.rows)[0]["policy"] == "turns"
    assert r"\textbf{turns}" in report.to_latex()


@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "ascii"])
def test_a_report_prints_whatever_the_outputs_encoding(compared, swept, monkeypatch, encoding):
    output = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr("sys.stdout", output)
    print(edited(compared, "turns", estimate_ci=None, note="ρ ≤ 😀"), swept, flush=True)
    printed = output.buffer.getvalue().decode(encoding)
    assert "\n-----" in printed
    assert (" ± inf" in printed) == (encoding != "ascii")


def test_a_users_latex_setting_does_not_reach_our_labels(swept, tmp_path):
    with mpl.rc_context({"text.usetex": True, "font.family": "serif"}):
        figure = swept.plot(tmp_path / "plot.svg", kind="gain")
    assert not any(text.get_usetex() for text in figure.findobj(Text))
    assert figure.axes[0].yaxis.label.get_fontfamily() == ["serif"]


def test_every_line_shows_against_a_dark_style(compared, swept, scored):
    with matplotlib.style.context("dark_background"):
        figures = [report.plot() for report in (compared, swept, scored)]
    for figure in figures:
        assert to_rgb(figure.axes[0].get_facecolor()) == (0, 0, 0)
        assert all(max(to_rgb(line.get_color())) >= 0.5 for line in figure.axes[0].lines)
