"""Tables and figures for a paper."""

import re
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

import aoi_bench
from aoi_baselines import DPP, RoundRobin
from aoi_bench.reports.labels import POLICIES, Labels
from aoi_bench.reports.latex import as_text
from aoi_bench.reports.look import Look
from aoi_gym import AoIError

LENGTHS = {"slots": 1000, "runs": 8, "warmup": 3000, "progress": False}
ODD = r"[a]_b & 5% $x^2$ \input{y} #~ <é|ρ> --"


def first_only(observation):
    return (observation[:, -1] < 0).astype(int)


def always(observation):
    return observation[:, :4].argmax(axis=1) + 1


@pytest.fixture(scope="module")
def report():
    policies = {"eus": "eus", ODD: RoundRobin, "starver": first_only, "spender": always}
    return aoi_bench.compare("gaw", policies, **LENGTHS)


@pytest.fixture(scope="module")
def swept():
    policies = {"eus": "eus", "mine.py:make": RoundRobin, "starver": first_only}
    return aoi_bench.sweep("gaw", {"max_rate": [0.25, 0.5]}, policies, **LENGTHS)


def test_the_table_has_intervals_and_rates_and_the_best_entry_in_the_budget_is_bold(
    report, tmp_path
):
    report.save(tmp_path / "table.tex", labels={"dpp": "Reference"})
    lines = (tmp_path / "table.tex").read_text().splitlines()
    [bold] = [line for line in lines if r"\textbf" in line]
    best = min(report["eus"], report["dpp"], key=lambda row: row["estimate"])
    assert report["spender"]["estimate"] < best["estimate"]
    assert {"eus": "EUS", "dpp": "Reference"}[best["policy"]] in bold
    figure, rate = re.search(r"\$(\S+) \\pm \S+\$} & \$(\S+)\$", bold).groups()
    assert (float(figure), float(rate)) == pytest.approx((best["estimate"], best["rate"]), abs=1e-3)
    assert any(line.startswith("spender (over the budget)") for line in lines)


def test_a_sweeps_table_has_one_bold_entry_at_each_point(swept):
    assert [part.count(r"\textbf") for part in swept.to_latex().split(r"\midrule")] == [0, 1, 1]


@given(st.text())
def test_no_name_becomes_a_command_of_its_own(name):
    ours = (
        r"\\texttt{\\char\d+}|\$(\\\w+|-)\$|\\[`'^~=\"rvc]{.}|\\(ss|o|O|ae|l|L){}|\\[#$%&_{}]|{.}"
    )
    assert re.fullmatch(r"[^\\#$%&_{}^~]*", re.sub(ours, "", as_text(name)), re.ASCII)
    assert as_text(name).isascii()


@pytest.mark.slow
def test_the_tables_compile_and_a_name_prints_as_it_is(report, swept, tmp_path):
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("needs pdflatex with booktabs, and pdftotext")
    scored = aoi_bench.suite("lagrange-greedy", "models", quick=True, progress=False)
    everything = "".join(map(chr, range(1, 1200))) + "中😀"
    tables = [report.to_latex({"starver": everything}), report.to_latex(), swept.to_latex()]
    body = "\n\\newpage\n".join([*tables, scored.to_latex()])
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{head}\n{body}\\end{{document}}")
    subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, check=True)
    text = subprocess.check_output(["pdftotext", "-layout", tmp_path / "paper.pdf", "-"], text=True)
    assert r"& 5% $x^2$ \input{y} #~ <" in text


def test_pdfs_embed_truetype_fonts(swept, tmp_path):
    figure = swept.plot(tmp_path / "ours.pdf", size="column")
    figure.savefig(tmp_path / "theirs.pdf")
    assert figure.get_figwidth() == 3.5
    assert {label.get_fontsize() for label in figure.axes[0].get_xticklabels()} == {8}
    for file in tmp_path.iterdir():
        assert b"/FontFile2" in file.read_bytes()
        assert b"/Type3" not in file.read_bytes()


def test_axes_and_legends_use_words_or_the_users_own(swept):
    figure = swept.plot()
    assert figure.axes[0].get_xlabel() == "budget, transmissions per slot"
    assert {"DPP", "mine"} <= {text.get_text() for text in figure.legends[0].texts}
    figure = swept.plot(labels={"mine.py:make": "Ours", "max_rate": "ρ", "result": "age"})
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("ρ", "age")
    assert "Ours" in [text.get_text() for text in figure.legends[0].texts]
    with pytest.raises(AoIError, match="max_rte"):
        swept.plot(labels={"max_rte": "ρ"})


def test_two_policies_never_get_the_same_words():
    rows = [{"policy": name} for name in ("a/mine.py:make", "b/mine.py:make")]
    assert len({Labels(rows).policy(row) for row in rows}) == 2


def test_a_policy_keeps_its_marks_and_they_differ_in_greyscale():
    rows = [{"policy": name} for name in (*POLICIES, "ours", "theirs", "runs/a")]
    together = [Look(rows).style(row) for row in rows]
    assert together == [Look([row]).style(row) for row in rows]
    grey = {(s["marker"], s["markerfacecolor"] == "white", s["linestyle"]) for s in together}
    assert len(grey) == len(rows)


def test_a_gain_is_positive_in_tables_and_negative_in_the_stored_column():
    policies = {"worse": RoundRobin, "eager": lambda scenario: DPP(scenario, 0.5)}
    compared = aoi_bench.compare("gaw", policies, **LENGTHS)
    stored = compared["worse"]["estimate_vs_dpp_percent"]
    assert stored > 10
    assert f"{-stored:+.2f}" in str(compared)
    assert f"{-stored:+.2f}" in compared.to_latex()


def test_a_sweep_can_be_drawn_as_the_gain(swept):
    bars = swept.plot(kind="gain").axes[0].containers
    [ours] = [bar[0].get_ydata() for bar in bars if bar.get_label() == "mine"]
    stored = [r["estimate_vs_dpp_percent"] for r in swept.rows if r["policy"] == "mine.py:make"]
    assert list(ours) == [-percent for percent in stored]
