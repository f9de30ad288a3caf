import pytest

from aoi_baselines import ChannelRule, ScoringPolicy
from aoi_gym import AoIError, evaluate

SHORT = {"slots": 2000, "runs": 3, "warmup": 0}
SCALE = 1.0


def test_a_score_plays_the_globals_of_the_moment_that_its_policy_was_made(monkeypatch):
    def score(belief, local_age, source):
        return SCALE * (belief - local_age) - 1

    eager = ScoringPolicy("full-rate", score)
    monkeypatch.setitem(globals(), "SCALE", 0.0)
    silent = ScoringPolicy("full-rate", score)
    assert (evaluate(eager, **SHORT).rate, evaluate(silent, **SHORT).rate) == (1, 0)


@pytest.mark.slow
def test_a_score_that_sees_the_filter_can_reproduce_the_simple_rule():
    def score(belief, local_age, source, channel):
        return source.priority * channel.expected_drop * (channel.filtered_age - local_age)

    rule = ChannelRule("bursty", gap_power=2)
    extra = {"priority": rule.params.priority}
    own = ScoringPolicy("bursty", score, extra=extra, channel_belief=True)
    assert evaluate(own, **SHORT).aoi == evaluate(rule, **SHORT).aoi


def test_a_score_with_the_wrong_arguments_is_refused():
    with pytest.raises(AoIError, match="with channel_belief=True of"):
        ScoringPolicy("bursty", lambda belief, local_age, source, channel: belief)
