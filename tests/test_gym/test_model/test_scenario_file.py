import math

import pytest

from aoi_gym import AoIError, Scenario, make_scenario
from support import make

EXPECTED = Scenario([1, 3], feedback_delay=[10, math.inf], max_rate=1 / 6, channel_error=0.1)
TEXTS = {
    "a.toml": 'Weights = [1, 3]\nFEEDBACK = "ACK/NACK"\nfeedback-delay = [10.0, inf]\n'
    'max_rate = "1/6"  # ρ\nchannel_error = "10%"\n',
    "a.JSON": '{"weights": [1, 3],\n"Feedback": " Ack-Nack ", "Feedback Delay": [10.0, "Inf"],\n'
    '"max_rate": "1 / 6", "channel_error": "0.1", "version": 1}',
}


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_work_as_people_save_and_type_them(tmp_path, name, encoding, newline):
    (tmp_path / name).write_bytes(TEXTS[name].replace("\n", newline).encode(encoding))
    assert make(scenario=str(tmp_path / name)).unwrapped.scenario == EXPECTED


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.toml", b"max_rat = 0.5", "unknown key 'max_rat'.*did you mean 'max_rate'"),
        ("a.toml", b'max_rate = "0,5"', "max_rate is '0,5'.*comma is ambiguous"),
        ("a.toml", b"feedback = 'ack'\nmax_rate = 1/6\n", "line 2.*'max_rate = 1/6'.*quotes"),
        ("a.toml", b"max_rate = 0.5\nMAX_RATE = 0.3", "'max_rate' is given twice"),
        ("a.toml", b'max_rate = "1/0"', "max_rate is '1/0'"),
        ("a.toml", b"version = 2", "version is 2"),
        ("a.toml", b"\n# caf\xe9", "line 2 is not valid utf-8"),
        ("a.toml", b" \n", "empty"),
        ("a.json", b'{"max_rate": 0.5, "max_rate": 0.3}', "'max_rate' is given twice"),
        ("a.json", b'{"feedback_delay": null}', "feedback_delay is None"),
        ("a.json", b'{"weights": [[1], [2]]}', r"weights\[0\] is \[1\]"),
        ("a.json", b'{"max_rate": 0.5,\n}', "comma"),
        ("a.json", b"[1]", "top level"),
        pytest.param("a.json", b"[" * 100_000, "nested too deeply", id="deep"),
        pytest.param("a.json", b" " * (2**20 + 1), "limit of 1,048,576 bytes", id="large"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_the_key_and_the_cause(
    tmp_path, name, content, message
):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(AoIError, match=f"{name}: .*{message}"):
        make_scenario(tmp_path / name)


def test_a_missing_file_is_reported():
    with pytest.raises(AoIError, match=r"nowhere\.toml: cannot read"):
        make_scenario("nowhere.toml")
