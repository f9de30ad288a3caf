"""DPP with `Battery`, beside plain DPP and beside the same model as a loop in NumPy."""

import statistics

import numpy as np

import aoi_baselines
import aoi_gym
from aoi_bench.reports.tables import markdown
from aoi_gym.dynamics import Battery
from aoi_gym.model import randomized_rates
from timing.contenders import race, speed_ratio, whole_runs

RUNS = 64
BATTERY = Battery(harvest=0.1, capacity=3)


def in_numpy(slots: int, warmup: int = 0) -> tuple[float, float]:
    """The AoI and the rate on `default`. All runs take each step at once, as a user would have it.

    Ages are kept as the slots at which packets were born, so that no step has to add 1 to them.
    """
    scenario, rng = aoi_gym.make_scenario(), np.random.default_rng(0)
    weights = np.array(scenario.weights)
    priority = weights / randomized_rates(scenario)
    error, unheard = scenario.channel_error[0], scenario.feedback_error[0]
    shape, runs = (RUNS, len(weights)), np.arange(RUNS)
    newest, charge, queue = np.zeros(shape), np.zeros(shape), np.zeros(RUNS)
    held, believed, settled = (np.full(shape, -1.0) for _ in range(3))
    in_flight, awaited = np.zeros(shape, dtype=int), []
    aoi = sent = 0.0
    for slot in range(warmup + slots):
        newest[rng.random(shape) < scenario.arrival_prob[0]] = slot
        charge = np.minimum(charge + (rng.random(shape) < BATTERY.harvest), BATTERY.capacity)
        scores = np.where(charge >= 1, priority * (newest - believed), -1)
        best = scores.argmax(axis=1)
        sends = scores[runs, best] >= queue
        queue = np.maximum(queue + sends - scenario.max_rate, 0)
        if slot >= warmup:
            aoi += slot - (held @ weights).mean()
            sent += sends.mean()

        at = (runs[sends], best[sends])
        birth, delivered = newest[at], rng.random(len(at[0])) >= error
        charge[at] -= 1
        in_flight[at] += 1
        held[at] = np.where(delivered, birth, held[at])
        believed[at] += (1 - error) * (birth - believed[at])
        awaited.append((at, birth, delivered))

        if slot >= scenario.feedback_delay[0]:
            at, birth, delivered = awaited.pop(0)
            chance = np.where(rng.random(len(birth)) < unheard, 1 - error, delivered)
            in_flight[at] -= 1
            stake = birth - settled[at]
            believed[at] += (chance - (1 - error)) * stake * error ** in_flight[at]
            settled[at] += chance * stake
    return aoi / slots, sent / slots


def own_model() -> str:
    def loop() -> float:
        in_numpy(5000)
        return RUNS * 5000

    ours = "with `Battery`"
    speeds = race(
        {
            ours: whole_runs("dpp", RUNS, 100_000, threads=1, dynamics=BATTERY),
            "without a model": whole_runs("dpp", RUNS, 100_000, threads=1),
            "with the battery, as a NumPy loop": loop,
        }
    )
    rows = []
    for name, values in speeds.items():
        ratio = speed_ratio(speeds[ours], values)
        rows.append((name, f"{1e9 / statistics.median(values):.0f}", ratio))
    header = (f"DPP, {RUNS} runs on one thread", "ns per slot", "the first row's speed against it")
    policy = aoi_baselines.DPP(aoi_gym.Scenario(dynamics=BATTERY))
    result = aoi_gym.evaluate(policy, runs=RUNS, slots=20_000, progress=False)
    aoi, rate = in_numpy(20_000, warmup=2000)
    return f"{markdown(header, rows)}\nThe loop gives {aoi:.3f} at rate {rate:.4f}, beside {result}"
