"""Small files that unpack, nest or multiply into far more than memory holds."""

import gzip
import json

import pytest

from aoi_gym import AoIError, GilbertElliott, Scenario, Trace, make_scenario
from aoi_gym.model import read_traces

MB = 10**6
DEEP = "[" * 900 + "]" * 900


def packed(head, piece, count):
    return gzip.compress((head + piece * count).encode(), 1)


@pytest.mark.parametrize(
    ("head", "piece", "count", "limit"),
    [
        ("", "\n", 5 * MB, "empty lines .* 1,048,576 bytes"),
        ("seq\n1\n", " " * 50 + "\r\n", 100_000, "empty lines .* 1,048,576 bytes"),
        ("", "# note\n", MB, "comments .* limit of 1,048,576 bytes"),
        ("", "x,", 2 * MB, "line 1 .* 1,048,576 characters"),
        ("", "1", 11 * MB, "10,000,000 slots"),
        ("seq,x\n1,2\n3,", '"\n",', MB, "row in line 3 .* 1,048,576 characters"),
        ("", "1.5,", 60_000, "50,000 columns"),
        ('[{"seq": "', "x", 5 * MB, "entry in line 1 .* 1,048,576 characters"),
        ('{"seq": 1}\n{"x": [', "1,", 3 * MB, "entry in line 2 .* 1,048,576 characters"),
        ("", '{"a":', 900, "100 levels"),
        (f'[{{"seq": {DEEP}}}]', "", 0, "100 levels"),
        ('{"seq": 1}\n', "[", 100_000, "100 levels"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_log_past_a_limit_is_refused_with_that_limit(saved, head, piece, count, limit):
    with pytest.raises(AoIError, match=limit):
        read_traces(saved(packed(head, piece, count)), None)


def test_many_links_cannot_each_take_a_long_span(saved):
    log = "gateway,seq\n" + "".join(f"{n},0\n" for n in range(99)) + "0,9000000\n"
    with pytest.raises(AoIError, match="200,000,000 slots"):
        read_traces(saved(log), "gateway", max_gap=10**7)


def test_rows_that_the_machine_cannot_hold_are_refused(read, monkeypatch):
    def exhausted(*arguments):
        raise MemoryError

    monkeypatch.setattr("aoi_gym.logs.slots.placing.slots_of", exhausted)
    with pytest.raises(AoIError, match="60 bytes each"):
        read("seq\n1\n3\n")


def test_a_json_list_on_one_line_may_be_longer_than_any_other_line(read):
    entries = [{"seq": 2 * n + n % 2, "data": "x" * 9000} for n in range(600)]
    assert read(json.dumps({"log": entries})) == "1001" * 300


@pytest.mark.parametrize(
    ("name", "head", "piece", "count", "limit"),
    [
        ("a.toml.gz", "", "#\n", MB, "1,048,576 bytes"),
        ("a.toml.gz", "# packed = 1\n", "#\n", MB, "524,288 values or lines"),
        ("a.toml.gz", "", "a.", 10_000, "100 levels"),
        ("a.toml.gz", "", "[[a.b.c]]\n", 50_000, "131,072 keys"),
        ("a.csv.gz", "packed = 1\n", "1\n", MB, "1,048,576 bytes"),
        ("a.csv.gz", "weights\n", "1\n", 10_001, "10,000 sources"),
        ("a.json.gz", '{"packed": [', "[],", 3 * MB, "4,194,304 values"),
        ("a.json.gz", f'{{"weights": {DEEP}}}', "", 0, "100 levels"),
        ("a.yaml.gz", f"weights: {DEEP}", "", 0, "100 levels"),
        ("a.yaml.gz", f"a: &a {'x' * 400_000}\nweights:\n", "- *a\n", 9000, "67,108,864 bytes"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_scenario_past_a_limit_is_refused_with_that_limit(saved, name, head, piece, count, limit):
    with pytest.raises(AoIError, match=limit):
        make_scenario(saved(packed(head, piece, count), name))


def test_a_stored_scenario_may_be_larger_than_a_packed_one_may_grow(saved, monkeypatch):
    monkeypatch.setattr("aoi_gym.model.files.scenario_file.MAX_EXPANDED_BYTES", 2000)
    monkeypatch.setattr("aoi_gym.model.files.channel_text.MAX_ALL_SLOTS", 2000)
    scenario = Scenario(channel=[Trace([1, 0, 1] * 9000, GilbertElliott(0.1, 0.9, 0.2, 5))])
    text = json.dumps(scenario.to_dict()).encode()
    assert make_scenario(saved(text, "a.json")) == scenario
    with pytest.raises(AoIError, match="2,000 bytes"):
        make_scenario(saved(gzip.compress(text), "a.json.gz"))
