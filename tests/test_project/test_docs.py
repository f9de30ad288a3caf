import re

import pytest

import aoi_agents
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_python_on_a_page_runs_and_prints(page, tmp_path, monkeypatch, capsys):
    """Training is cut to one rollout. Everything else runs as written."""
    train = aoi_agents.train
    monkeypatch.setattr(aoi_agents, "train", lambda *a, **k: train(*a, **k | {"steps": 1}))
    monkeypatch.chdir(tmp_path)
    for content in blocks(page, "toml"):
        (tmp_path / "network.toml").write_text(content)
    exec("\n".join(blocks(page, "python")), {"__name__": "docs"})
    assert re.search(r"\d", capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: str(p.relative_to(ROOT)))
def test_links_and_flags_exist(page, cli):
    text = page.read_text()
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for command, rest in re.findall(r"^aoi-gym (\w+)(.*)", text.replace("\\\n", ""), re.MULTILINE):
        offered = re.findall(r"--[\w-]+", cli(f"{command} --help"))
        assert set(re.findall(r"--[\w-]+", rest)) <= set(offered)
