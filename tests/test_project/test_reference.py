import re
from importlib import import_module

import pytest

from support import ROOT


@pytest.mark.parametrize("package", ["aoi_gym", "aoi_baselines", "aoi_agents", "aoi_bench"])
def test_the_reference_lists_every_exported_name(package):
    page = (ROOT / "docs" / "reference.md").read_text()
    section = page.split(f"## `{package}`\n")[1].split("\n## ")[0]
    assert set(import_module(package).__all__) <= set(re.findall(r"`(\w+)", section))
