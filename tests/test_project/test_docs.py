import re
import sys

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
WORD = re.compile(r"\b(?:better|worse|tie|True|False)\b")
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_python_on_a_page_prints_the_figures_in_its_comments(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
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
        if (found := re.search(r"print\(.*\)  # ([-+]?\d.*)", line))
    }
    assert claims, "the page states no figure that its code prints"
    for number, claim in claims.items():
        assert set(WORD.findall(claim)) <= set(WORD.findall(printed[number]))
        shown = [float(text) for text in NUMBER.findall(printed[number])]
        for figure in NUMBER.findall(claim):
            slack = 0.5001 * 10.0 ** -len(figure.partition(".")[2])
            assert any(abs(value - float(figure)) <= slack for value in shown), printed[number]


@pytest.mark.parametrize("page", PAGES, ids=lambda p: str(p.relative_to(ROOT)))
def test_links_and_flags_exist(page, cli):
    text = page.read_text()
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for command, rest in re.findall(r"^aoi-gym (\w+)(.*)", text.replace("\\\n", ""), re.MULTILINE):
        offered = re.findall(r"--[\w-]+", cli(f"{command} --help"))
        assert set(re.findall(r"--[\w-]+", rest)) <= set(offered)
