import numpy as np
import pytest
from gymnasium.wrappers import RecordVideo

from aoi_gym import MarkovChannel
from support import assert_same, make, make_vec

SMALL = {"weights": [1, 1], "channel_error": [0, 0.999999], "feedback_delay": 2, "start": "cold"}


def played(mode):
    env = make(render_mode=mode, arrival_prob=1, **SMALL)
    env.reset(seed=0)
    for action in (1, 2, 0, 1, 2):
        env.step(action)
    return env


def test_text_shows_ages_beliefs_outcomes_and_what_is_in_flight():
    headline, _, first, second, _ = played("ansi").render().splitlines()
    assert "rate 0.80 of budget 0.50   Q 1.5" in headline
    assert first.split() == ["1", "2", "2.0", "." * 43 + "O..o."]
    assert second.split() == ["2", "6", "6.0", "." * 43 + ".X..x"]


def test_the_picture_shows_deliveries_and_losses_once_there_are_some():
    env = played("rgb_array")

    def counts():
        timeline = env.render()[60:330]
        return [(timeline == rgb).all(axis=-1).sum() for rgb in ((0, 158, 115), (213, 94, 0))]

    assert env.render().dtype == np.uint8
    assert min(counts()) > 100
    env.reset()
    assert counts() == [0, 0]


def test_human_mode_prints_when_there_is_no_screen(capsys):
    played("human").close()
    assert "slot 5" in capsys.readouterr().out


def test_vector_frames_equal_the_single_envs():
    envs, env = make_vec(2, render_mode="rgb_array"), make(render_mode="rgb_array")
    envs.reset(seed=0), env.reset(seed=1)
    envs.step([0, 4]), env.step(4)
    assert_same(envs.render()[1], env.render())


def test_a_large_network_says_that_it_is_cut():
    env = make(num_sources=500, render_mode="ansi")
    env.reset(seed=0), env.step(400)
    assert "first 32 of 500 sources" in env.render()


@pytest.mark.slow
def test_record_video_needs_no_screen(tmp_path):
    env = RecordVideo(make(render_mode="rgb_array"), str(tmp_path / "videos"), lambda _: True)
    env.reset(seed=0)
    for action in range(10):
        env.step(action)
    env.close()
    assert next(tmp_path.glob("videos/*.mp4")).stat().st_size > 1000


def test_the_hidden_state_is_shown_beside_the_filters_view_of_it():
    """The link is down in every other slot, which one ACK or NACK tells the filter."""
    flicker = {"weights": [1], "channel": MarkovChannel([0, 1], [[0, 1], [1, 0]])}
    envs = [
        make(render_mode=mode, feedback_delay=0, feedback_error=0, start="cold", **flicker)
        for mode in ("ansi", "rgb_array")
    ]
    shown = []
    for env in envs:
        env.reset(seed=0)
    for action in (0, 1, 0):
        envs[0].step(action), envs[1].step(action)
        shown.append(envs[0].render().splitlines()[2].split()[4:6])
    assert [believed for _, believed in shown] == ["0.50", shown[1][0], shown[2][0]]
    assert {shown[1][0], shown[2][0]} == {"0.00", "1.00"}
    assert (envs[1].render()[60:330] == (153, 153, 153)).all(axis=-1).sum() > 50
