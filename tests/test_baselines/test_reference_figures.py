import pytest

import aoi_baselines
from aoi_gym import PRESETS, evaluate, lower_bound
from aoi_gym.model import PAPER_PRESETS
from support import REFERENCE, TABLE, cases, table_scenario


@pytest.mark.parametrize("name", ["dpp", "eus", "lagrange-greedy", "cyclic"])
@pytest.mark.parametrize("row", range(8))
def test_the_papers_table_is_met(name, row):
    scenario, printed = table_scenario(TABLE["max_rate"][row]), TABLE[name][row]
    if printed is None:
        with pytest.raises(aoi_baselines.NoScheduleError, match=r"not a whole number|collide"):
            aoi_baselines.make(name, scenario)
        return
    # With no feedback and no random arrivals, the mean belief is exact, so one run is enough.
    result = evaluate(aoi_baselines.make(name, scenario), runs=1, start="cold", warmup=0)
    if name == "cyclic":
        assert lower_bound(scenario) < result.expected_aoi <= 1.01 * printed
    else:
        assert result.expected_aoi == pytest.approx(printed, rel=0.005)


@pytest.mark.parametrize("name", ["dpp", "lagrange-greedy"])
@pytest.mark.parametrize("preset", cases(REFERENCE["presets"], quick=["default", "lossy"]))
def test_every_preset_meets_the_independent_simulator(name, preset):
    result = evaluate(aoi_baselines.make(name, preset), slots=500_000)
    assert result.feasible
    assert result.aoi == pytest.approx(REFERENCE["presets"][preset][name], rel=0.005)


@pytest.mark.parametrize("preset", PAPER_PRESETS)
def test_default_episodes_start_near_steady_state(preset):
    dpp = aoi_baselines.DPP(preset)
    episodes = evaluate(dpp, slots=2000, runs=100, warmup=0)
    assert episodes.rate == pytest.approx(PRESETS[preset].max_rate, rel=0.02)
    assert episodes.aoi == pytest.approx(evaluate(dpp, slots=200_000).aoi, rel=0.02)


REQUIRED_GAIN = {"default": 1, "lossy": 2, "mixed-traffic": 2, "full-rate": 1.5}


@pytest.mark.parametrize("preset", cases(PAPER_PRESETS, quick=["default"]))
def test_index_beats_dpp_and_is_near_the_bound(preset):
    protocol = {"slots": 100_000, "runs": 32, "seed": 300}
    index = evaluate(aoi_baselines.Index(preset), **protocol)
    dpp = evaluate(aoi_baselines.DPP(preset), **protocol)
    assert index.feasible
    assert -index.versus(dpp).percent >= REQUIRED_GAIN.get(preset, -0.1)
    assert lower_bound(preset) <= index.aoi + 2 * index.aoi_ci
    assert index.aoi / lower_bound(preset) <= (1.006 if preset == "default" else 1.025)
