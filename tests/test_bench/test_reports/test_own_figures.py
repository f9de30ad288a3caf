"""Plots on a user's axes, labels in LaTeX, and the table with a column for each policy."""

import dataclasses
import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.figure import Figure

import aoi_bench
from aoi_bench import Tex
from aoi_gym import AoIError, Penalty

SHORT = {"slots": 500, "runs": 4, "warmup": 500, "progress": False}
LABELS = {"turns": Tex(r"Turns~\cite{rr} $\alpha_n$"), "max_rate": Tex(r"$\rho$"), "dpp": "$5 %"}


@pytest.fixture(scope="module")
def swept():
    policies = {"turns": "round-robin", "greedy": lambda obs: np.arange(len(obs)) % 4 + 1}
    return aoi_bench.sweep("gaw", {"max_rate": [0.25, 0.5]}, policies, workers=1, **SHORT)


def legend_of(axes):
    return {text.get_text() for text in axes.get_legend().texts}


def test_it_draws_on_the_given_axes_alone_and_only_the_named_policies(swept):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    right.set_title("mine")
    assert swept.plot(ax=right, only=["turns"], kind="gain", labels=LABELS) is figure
    assert (len(left.lines), figure.legends, figure.get_suptitle()) == (0, [], "")
    assert legend_of(right) == {r"Turns [rr] $\alpha_n$", "most that can\nbe gained"}
    assert (right.get_title(), right.get_xlabel()) == ("mine", r"$\rho$")
    assert right.get_ylabel() == r"gain over \$5 %, %"
    figure.draw_without_rendering()
    for keywords, message in [
        ({"ax": [left, right]}, "ax has 2 panels"),
        ({"ax": figure}, "a Matplotlib Axes"),
        ({"ax": left, "size": "column"}, "left out with `ax`"),
        ({"only": ["turn"]}, "did you mean 'turns'"),
        ({"scale": "logarithmic"}, "scale"),
        ({"labels": {"turns": Tex(r"$\nonsense$")}}, "cannot draw the label"),
    ]:
        with pytest.raises(AoIError, match=message):
            swept.plot(**keywords)


@pytest.mark.parametrize("bound", [0, 1e-300, 1e-9])
@pytest.mark.parametrize("scale", ["log", "linear"])
def test_a_log_axis_survives_a_bound_near_zero_even_if_it_is_set_afterwards(swept, bound, scale):
    report = dataclasses.replace(swept, rows=[row | {"bound": bound} for row in swept.rows])
    axes = Figure().subplots()
    report.plot(ax=axes, only=["dpp", "turns"], scale=scale)
    assert axes.get_yscale() == scale
    axes.set_yscale("log")
    axes.autoscale()
    assert 2 < axes.get_ylim()[0] < 4.1


def test_a_deadlines_axis_is_the_violation_probability():
    keywords = {"penalty": Penalty.deadline(6), "bound": False} | SHORT
    report = aoi_bench.compare("default", "dpp", **keywords)
    assert report.plot(size="column").axes[0].get_xlabel() == "violation probability"
    assert "& Violation probability &" in report.to_latex()


def test_the_wide_table_has_a_line_for_each_point_with_its_best_entry_bold(swept):
    table = swept.to_latex(LABELS, layout="wide")
    head, *lines = [line.split(" & ") for line in table.splitlines() if " & " in line]
    assert head[:3] == [r"{$\rho$}", r"\$5 \%", r"{Turns~\cite{rr} $\alpha_n$}"]
    for cells, rate in zip(lines, (0.25, 0.5), strict=True):
        rows = [row for row in swept.rows if row["max_rate"] == rate]
        shown = [float(re.search(r"\d[\d.]*", cell)[0]) for cell in cells]
        expected = [rate, *(row["estimate"] for row in rows), rows[0]["bound"]]
        assert shown == pytest.approx(expected, rel=0.01)
        assert [r"\boldmath" in cell for cell in cells] == [False, True, False, False, False]
        assert cells[3].endswith(r"\textsuperscript{a}")
    assert "(a) over the budget" in table
    assert r"{Turns~\cite{rr} $\alpha_n$} 0.25000 to 0.50000" in re.sub(
        r"\} \\\\\n.*?size ", " ", table
    )
    with pytest.raises(AoIError, match="layout"):
        swept.save("a.csv", layout="wide")


def test_a_method_with_seeds_stands_for_their_mean_and_no_seed_is_bold():
    policies = {"mine": ["max-weight", "dpp"]}
    report = aoi_bench.compare("gaw", policies, reference="round-robin", bound=False, **SHORT)
    assert re.findall(r"textbf\{(.*?)\}", report.to_latex({"mine": "Ours"})) == ["Ours"]
    assert "seed{-}0" not in report.to_latex(only="mine")
    ticks = report.plot(only="mine", labels={"mine": "Ours"}).axes[0].get_yticklabels()
    assert [tick.get_text() for tick in ticks] == ["Ours"]


@pytest.mark.slow
def test_latex_sets_both_layouts_and_finds_the_citation(swept, tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    tables = "\n\n".join(swept.to_latex(LABELS, layout=layout) for layout in ("long", "wide"))
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "a.tex").write_text(f"{head}\n{tables}\\end{{document}}")
    subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, check=True)
    assert r"\citation{rr}" in (tmp_path / "a.aux").read_text()
