import re

import pytest

from support import ROOT, python


@pytest.mark.slow
def test_the_age_at_real_receivers_agrees_with_evaluate():
    real, counts, simulated = python(ROOT / "examples" / "udp_scheduler.py").splitlines()
    aoi, rate = map(float, re.findall(r"\d+\.\d+", real))
    expected, spread = (float(re.findall(r"\d+\.\d+", simulated)[at]) for at in (0, -1))
    assert abs(aoi - expected) < 1.5 * spread < 0.03 * expected
    assert rate == pytest.approx(0.5, abs=0.001)
    assert "'late': 0" in counts
