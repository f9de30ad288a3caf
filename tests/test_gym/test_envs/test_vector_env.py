import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers

from aoi_gym import AoIError
from support import assert_same, make_vec, python


def native_and_sync(mode=AutoresetMode.NEXT_STEP, **options):
    options["max_episode_steps"] = 14
    sync = make_vec(3, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **options)
    return make_vec(3, autoreset_mode=mode, **options), sync


def actions(count, lanes=3):
    return np.random.default_rng(0).integers(13, size=(count, lanes))


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "options", [{}, {"observation": "dict", "full_info": True, "in_flight": True}]
)
def test_native_equals_sync_over_staggered_episodes(mode, options):
    native, sync = native_and_sync(mode, **options)
    assert native.metadata["autoreset_mode"] is mode
    assert_same(native.reset(seed=5), sync.reset(seed=5))
    ends = 0
    for slot, batch in enumerate(actions(70)):
        step = native.step(batch)
        assert_same(step, sync.step(batch))
        ends += step[3].sum()
        mask = step[3] & (mode is AutoresetMode.DISABLED)
        mask[1] |= slot in (4, 18)
        mask[0] |= slot == 27
        if mask.any():
            assert_same(*(envs.reset(options={"reset_mask": mask}) for envs in (native, sync)))
    assert ends >= 10


def test_seed_lists_work_and_the_callers_options_are_left_alone():
    native, sync = native_and_sync()
    assert_same(native.reset(seed=[9, 2, 9]), sync.reset(seed=[9, 2, 9]))
    options = {"reset_mask": np.array([True, True, False])}
    ours = native.reset(seed=[None, 4, 8], options=options)
    assert options["reset_mask"].tolist() == [True, True, False]
    assert_same(ours, sync.reset(seed=[None, 4, 8], options=options))
    assert_same(native.reset(), sync.reset())


def test_a_lane_does_not_depend_on_the_batch_size():
    small, large = make_vec(1), make_vec(37)
    small.reset(seed=30), large.reset(seed=0)
    for batch in actions(100, 37):
        one, many = small.step(batch[30:31]), large.step(batch)
        assert_same((one[0][0], one[1][0]), (many[0][30], many[1][30]))


def test_gymnasiums_vector_wrappers_give_what_they_give_on_sync():
    def wrap(envs):
        envs = wrappers.NormalizeReward(wrappers.NormalizeObservation(envs))
        return wrappers.DictInfoToList(wrappers.RecordEpisodeStatistics(envs))

    native, sync = map(wrap, native_and_sync())
    native.reset(seed=0), sync.reset(seed=0)
    for batch in actions(29):
        ours, theirs = native.step(batch), sync.step(batch)
        assert_same(ours[:4], theirs[:4])
    assert ours[4][2]["episode"]["l"] == 14
    assert ours[4][2]["episode"]["r"] == theirs[4][2]["episode"]["r"]


def test_returned_arrays_are_never_overwritten_and_a_pickle_continues():
    envs = make_vec(3, max_episode_steps=3, full_info=True)
    kept = [envs.reset(seed=0)] + [envs.step(batch) for batch in actions(3)]
    copies, twin = copy.deepcopy(kept), pickle.loads(pickle.dumps(envs))
    for batch in actions(9):
        assert_same(envs.step(batch), twin.step(batch))
    assert_same(kept, copies)


@pytest.mark.parametrize(
    "bad", [[0, -1, 0], [0, 0, 13], [0.5, 0, 0], [np.nan, 0, 0], [0, 0], [[0], [0], [0]], 1, None]
)
def test_bad_actions_are_refused_and_change_nothing(bad):
    envs, plain = make_vec(3), make_vec(3)
    envs.reset(seed=0), plain.reset(seed=0)
    with pytest.raises(AoIError, match="actions"):
        envs.step(bad)
    assert_same(envs.step(np.array([1, 9, 2, 9, 3], np.int8)[::2]), plain.step([1, 2, 3]))


def test_stepping_an_ended_env_with_autoreset_disabled_is_refused():
    envs = make_vec(2, max_episode_steps=1, autoreset_mode="Disabled")
    envs.reset(), envs.step([0, 0])
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step([0, 0])


def test_a_batch_too_large_for_memory_is_refused():
    with pytest.raises(AoIError, match=r"would take about .* GiB, but the limit is 4 GiB"):
        make_vec(100_000, num_sources=10_000)


@pytest.mark.slow
def test_workers_find_the_env_and_do_not_hang_after_kernels_and_threads_have_run(tmp_path):
    script = tmp_path / "workers.py"
    script.write_text("""
import gymnasium as gym
if __name__ == "__main__":
    import aoi_baselines, aoi_gym
    aoi_gym.evaluate(aoi_baselines.DPP(), slots=1000, threads=2)
    batches = [gym.make_vec(aoi_gym.ENV_ID, 2)] + [
        gym.make_vec(aoi_gym.ENV_ID, 2, "async", {"context": how}) for how in ("fork", "spawn")
    ]
    for envs in batches:
        envs.reset(seed=0)
        print(*envs.step([1, 2])[1])
        envs.close()
    from stable_baselines3.common.vec_env import SubprocVecEnv
    envs = SubprocVecEnv([lambda: gym.make("aoi_gym:AoI-Downlink-v0")] * 2, "fork")
    envs.seed(0), envs.reset()
    print(*envs.step([1, 2])[1])
    envs.close()
""")
    lines = python(script).splitlines()
    assert lines == lines[:1] * 4
