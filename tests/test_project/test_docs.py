import re
import shutil
import sys
from decimal import Decimal

import pytest

from support import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIALS = ROOT / "docs" / "tutorials"
WORDS = "better|worse|tie|infeasible|undecided|unsettled|inconsistent|True|False"
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?"
FIGURE = re.compile(rf"\b(?:{WORDS})\b|(?<![\w.]){NUMBER}")
# A figure that comes from training is claimed with a tolerance, as in "15.0 give or take 0.2".
CLAIM = re.compile(rf"({FIGURE.pattern})(?: give or take ({NUMBER}))?")


def agrees(claim, printed):
    """Whether the claim's numbers and verdicts are the first that were printed, in that order."""
    claimed, shown = CLAIM.findall(claim), FIGURE.findall(printed)
    if len(claimed) > len(shown):
        return False
    return all(is_close(one, *other) for one, other in zip(shown, claimed, strict=False))


def is_close(shown, claimed, tolerance):
    """With no tolerance, the figure must round to the claimed one."""
    if shown.isalpha() or claimed.isalpha():
        return shown == claimed
    half_a_digit = 0.5 * 10.0 ** Decimal(claimed).as_tuple().exponent
    return abs(float(shown) - float(claimed)) <= 1.0002 * float(tolerance or half_a_digit)


@pytest.mark.parametrize(
    ("claim", "holds"),
    [
        ("26.7 at rate 0.50, better, True", True),
        ("27", True),
        ("26.5 give or take 0.2 at rate 0.50", True),
        ("26.5 give or take 0.1", False),
        ("26.5 give or take 0.2 at rate 0.40", False),
        ("0.50 26.7", False),
        ("0.50", False),
        ("26.7 26.7", False),
        ("26.7 better", False),
        ("26.7 0.50 True better", False),
        ("26.7 0.50 worse", False),
        ("-26.7", False),
        ("26.60", False),
        ("26.7 0.50 better True 1", False),
    ],
)
def test_a_figure_must_be_printed_in_its_own_place(claim, holds):
    assert agrees(claim, "AoI 26.68, rate 0.4999: better True") == holds


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(
            p,
            marks=() if p == ROOT / "README.md" else pytest.mark.slow,
            id=str(p.relative_to(ROOT)),
        )
        for p in PAGES
        if blocks(p, "python")
    ],
)
def test_the_python_on_a_page_prints_the_figures_in_its_comments(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(TUTORIALS / "ping.txt.gz", tmp_path)
    for content in blocks(page, "toml"):
        (tmp_path / "network.toml").write_text(content)
    code = "\n".join(blocks(page, "python"))
    printed = {}

    def keep(*values, sep=" "):
        printed[sys._getframe(1).f_lineno] = sep.join(map(str, values))

    exec(code, {"__name__": "docs", "print": keep})
    claims = {
        number: found[1]
        for number, line in enumerate(code.splitlines(), start=1)
        if (found := re.search(rf"print\(.*\)  # ((?:[-+]?\d|(?:{WORDS})\b).*)", line))
    }
    assert claims, "the page states no figure that its code prints"
    for number, claim in claims.items():
        assert agrees(claim, printed[number]), f"{claim!r} is claimed of {printed[number]!r}"
    assert page.parent != TUTORIALS or (tmp_path / f"{page.stem}.png").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda p: str(p.relative_to(ROOT)))
def test_links_and_flags_exist(page, cli):
    text = page.read_text()
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    commands = "".join(blocks(page, "(?:sh|powershell)")).replace("\\\n", "")
    for command, rest in re.findall(r"^aoi-gym (\w+)(.*)", commands, re.MULTILINE):
        offered = re.findall(r"--[\w-]+", cli(f"{command} --help"))
        assert set(re.findall(r"--[\w-]+", rest)) <= set(offered)
