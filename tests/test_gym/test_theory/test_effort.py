"""A slow bound is stopped at a point that repeats."""

import pytest

import aoi_bench
from aoi_gym import lower_bound, theory
from aoi_gym.theory import bound, effort


@pytest.fixture
def impatient(own_cache, monkeypatch):
    """The default scenario takes about a quarter of a second's work."""
    monkeypatch.setattr(effort, "QUICK_SECONDS", 0.1)
    bound._solved.cache_clear()
    yield
    bound._solved.cache_clear()


@pytest.mark.usefixtures("impatient")
def test_it_is_lower_and_the_same_whether_or_not_the_full_one_is_cached(monkeypatch, tmp_path):
    quick, full = lower_bound(quick=True), lower_bound()
    assert theory.kadota_modiano_bound("default") < quick < full
    assert ("stopped" in quick.method, "stopped" in full.method) == (True, False)
    monkeypatch.setenv("AOI_GYM_CACHE", str(tmp_path / "other"))
    bound._solved.cache_clear()
    assert (lower_bound(), lower_bound(quick=True)) == (full, quick)


@pytest.mark.usefixtures("impatient")
def test_a_sweep_names_the_switch_and_fills_the_bound_in_when_asked(tmp_path):
    def run(policy="dpp", **keywords):
        lengths = {"slots": 100, "runs": 2, "warmup": 0, "workers": 1}
        return aoi_bench.sweep(
            None, {"max_rate": [0.5]}, policy, tmp_path / "a", **lengths, **keywords
        )

    assert "--full-bound" in str(run())
    full = run(bound="full")
    assert "--full-bound" not in str(full)
    assert full.rows[0]["bound"] == lower_bound()
    for row in run("max-weight").rows:  # a policy that joins later gets the same one
        assert row["bound"] == lower_bound()
        assert row["gap_percent"] == pytest.approx(100 * (row["aoi"] / lower_bound() - 1))


@pytest.mark.parametrize("name", ["default", "gaw"])
def test_a_quick_bound_that_ends_in_time_is_the_full_one(name):
    quick, full = lower_bound(name, quick=True), lower_bound(name)
    assert (quick, quick.method) == (full, full.method)
