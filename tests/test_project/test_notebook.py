import re

import nbformat
import pytest
from nbclient import NotebookClient

from support import ROOT


@pytest.mark.slow
def test_the_tour_runs_in_a_kernel_beats_dpp_and_prints_little_progress(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", as_version=4)
    check = 'print(*(report["PPO"][f"estimate_{n}"] for n in ("verdict", "vs_dpp_percent")))'
    notebook.cells.append(nbformat.v4.new_code_cell(check))
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    verdict, percent = outputs[-1].text.split()
    assert (verdict, float(percent) < -9) == ("better", True)
    kinds = [kind for output in outputs for kind in output.get("data", {})]
    assert (kinds.count("image/png"), kinds.count("text/html")) == (2, 2)
    text = "".join(output.get("text", "") for output in outputs)
    assert not re.search("Warning|\x1b", text)
    assert len(text.splitlines()) < 40
