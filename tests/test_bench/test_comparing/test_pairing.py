import pytest

import aoi_bench
from aoi_baselines import DPP
from aoi_bench.comparing.pairing import on_same_slots
from aoi_gym import AoIError, Scenario, Traffic, evaluate

PATIENT = "dpp:queue_weight=0.1"  # its queue needs a longer warm-up than the reference's
SHORT = {"slots": 4000, "runs": 16, "progress": False}


def test_the_gain_is_that_of_both_policies_on_the_longer_warmup():
    report = aoi_bench.compare("default", PATIENT, bound=False, **SHORT)
    row = report[PATIENT]
    assert row["warmup"] > report["dpp"]["warmup"]
    ours, dpp = (evaluate(DPP("default", v), warmup=row["warmup"], **SHORT) for v in (0.1, 1))
    difference = ours.versus(dpp, estimate=True)
    assert (row["estimate_vs_dpp"], row["estimate_vs_dpp_ci"]) == (difference.mean, difference.ci)


@pytest.mark.slow
def test_under_bursts_of_traffic_a_longer_warmup_does_not_widen_the_interval():
    scenario = Scenario(traffic=Traffic.on_off(200, 200))
    row = aoi_bench.compare(scenario, PATIENT, bound=False, progress=False)[PATIENT]
    ours, dpp = (evaluate(DPP(scenario, v), runs=row["runs"]) for v in (0.1, 1))
    apart = ours.versus(dpp, estimate=True)
    assert (apart.verdict, "different slots" in apart.note) == ("tie", True)
    assert row["estimate_vs_dpp_ci"] < apart.ci / 20
    assert f"where DPP has {row['estimate'] - row['estimate_vs_dpp']:.5g}" in row["note"]


@pytest.mark.parametrize(("reference_warmup", "replayed"), [(5000, [5000]), (200_000, [])])
def test_a_policy_is_played_again_for_longer_unless_that_takes_far_longer(
    reference_warmup, replayed
):
    asked = []

    def play(replay):
        asked.append(replay.warmup)
        return evaluate(DPP(), **replay._asdict())

    ours, theirs = (evaluate(DPP(), slots=1000, runs=2, warmup=w) for w in (3000, reference_warmup))
    on_same_slots(ours, play, theirs, play)
    assert asked == replayed


def test_an_accelerated_result_repeats_from_its_own_settings():
    policy, lengths = DPP(Scenario(num_sources=2, max_rate=0.05), 0.01), {"slots": 4000, "runs": 2}
    first = evaluate(policy, warn=False, **lengths)
    assert first.hastened
    lengths |= {"warmup": first.warmup, "warn": False}
    assert evaluate(policy, accelerate=True, **lengths).figures() == first.figures()
    assert evaluate(policy, **lengths).figures() != first.figures()
    with pytest.raises(AoIError, match="accelerate is True"):
        evaluate(policy, accelerate=True, warmup=0, slots=100)
