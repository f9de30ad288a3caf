import itertools
import json
import math

import numpy as np
import pytest

from aoi_gym import AoIError, GilbertElliott, Scenario, Trace, make_scenario
from aoi_gym.model import parse_value
from aoi_gym.support.text.documents import parse_document
from support import RELEASED, make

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
        ("a.toml", b"version = 6", "version is 6"),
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


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "a.yaml",
            "---\nweights:\n  - 1\n  - 3\nFeedback delay: [010, .inf]\n"
            "max_rate: 1/6\nchannel_error: 1e-1",
        ),
        (
            "a.yml",
            "<<: {max_rate: 1/6, weights: 7}\nweights: [1, 3]\nfeedback_delay: [10, inf]\n"
            "channel_error: [&e 10%, *e]",
        ),
        (
            "a.csv",
            "Name,Weight,feedback_delay,max_rate,channel_error\nA,1,10,1/6,0.1\nB,3,inf,,10%\n",
        ),
        (
            "a.csv",
            "My network\n\n;weights;feedback_delay;max_rate;channel_error\n"
            "0;1;10;1/6;0,1\n1;3,0;inf;1/6;0,1\n;;;;",
        ),
        (
            "a.tsv",
            "weights\tfeedback delay\tmax rate\tchannel error\n1\t10\t1/6\t.1\n3\tinf\t1/6\t.1",
        ),
    ],
)
def test_yaml_and_csv_hold_the_same_fields(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    assert make_scenario(tmp_path / name) == EXPECTED


def test_yaml_words_are_not_guessed_at():
    assert parse_document("a: none\nb: no\nc: 0101\nd: ~", ".yaml") == {
        "a": "none",
        "b": "no",
        "c": "0101",
        "d": None,
    }


def test_a_source_may_be_named_with_a_number_sign(tmp_path):
    (tmp_path / "a.csv").write_text("name,weights\n#1,1\n#2,2\n# upstairs, east\n#3,1\nroof,4")
    assert make_scenario(tmp_path / "a.csv") == Scenario([1, 2, 1, 4])


def test_the_rows_of_a_csv_set_the_sources_and_weigh_alike(tmp_path):
    (tmp_path / "a.csv").write_text("name,arrival_prob\n" + "a,0.3\n" * 12 + "Total,3.6")
    with pytest.warns(UserWarning, match="line 14 is left out as totals"):
        assert make_scenario(tmp_path / "a.csv") == Scenario([1] * 12, arrival_prob=0.3)


def test_a_source_may_be_named_as_totals_are(tmp_path):
    (tmp_path / "a.csv").write_text("name,weights\nsum,1\nmean,2\nroof,4")
    assert make_scenario(tmp_path / "a.csv") == Scenario([1, 2, 4])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("column", ["remarks", "Standort", "Größe"])
def test_columns_of_text_are_for_the_reader(tmp_path, column, encoding):
    text = f"name;weights;{column}\nGoûter;1;près du toit\nCafé;3;\n"
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    assert make_scenario(tmp_path / "a.csv") == Scenario([1, 3])


@pytest.mark.parametrize(("column", "cell"), [("where", "gateway=roof"), ("delay", "5 ms")])
def test_a_column_that_may_hold_a_setting_is_not_passed_over(tmp_path, column, cell):
    (tmp_path / "a.csv").write_text(f"weights,{column}\n1,{cell}\n")
    with pytest.raises(AoIError, match=f"unknown column '{column}'"):
        make_scenario(tmp_path / "a.csv")


def test_a_path_in_a_code_page_is_refused(tmp_path):
    (tmp_path / "a.csv").write_bytes("weights,channel\n1,café.csv".encode("cp1252"))
    with pytest.raises(AoIError, match="line 2: channel is not valid utf-8"):
        make_scenario(tmp_path / "a.csv")


BOMB = "a: &a [1, 1, 1, 1]\n" + "".join(
    f"{b}: &{b} [{f'*{a}, ' * 9}]\n" for a, b in itertools.pairwise("abcdefghij")
)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.yaml", "max_rate: 0.5\nmax_rate: 0.3", "'max_rate' is given twice"),
        ("a.yaml", "feedback: no", "feedback is 'no'.*did you mean 'none'"),
        ("a.yaml", "max_rate:", "max_rate is None"),
        ("a.yaml", "max_rate = 0.5", "lines of key: value"),
        ("a.yaml", "weights:\n\t- 1", "not valid YAML.*line 2.*indent with spaces"),
        ("a.yaml", "max_rate: 1\n---\nmax_rate: 0.5", "single document"),
        ("a.yaml", "weights: !!python/tuple [1, 2]", "line 1 has the tag"),
        ("a.yaml", "weights: &a [*a]", "no whole anchor"),
        pytest.param("a.yaml", BOMB, "aliases", id="aliases"),
        ("a.toml", "max_rate: 0.5", "name the file .yaml"),
        ("a.toml", 'channel = "logs\\one.csv"', "write paths with /"),
        ("a.toml", 'channel = "bursty"', "channel is 'bursty', but must be none"),
        ("a.toml", 'channel = [0.1, "gone.csv"]', r"channel\[1\]: .*gone.csv: cannot read"),
        ("a.toml", 'channel = {file = "a.csv", countr = "n"}', "did you mean 'counter'"),
        ("a.csv", "weights,arrival_prob\n1,0.5\n\n2,7", "line 4: arrival_prob is 7"),
        ("a.csv", "weights,arrival_prob\n1,0.5\n2,", "line 3: arrival_prob is empty"),
        ("a.csv", "weights,arival_prob\n1,0.5", "unknown column 'arival_prob'.*did you mean"),
        ("a.csv", "weights,feedbak\n1,akc", "unknown column 'feedbak'.*did you mean"),
        ("a.csv", "weights,loss\n1,0.5", "unknown column 'loss'"),
        ("a.csv", "weights,mechanism\n1,ACK/NACK", "unknown column 'mechanism'"),
        ("a.csv", "weights,log\n1,roof.csv", "unknown column 'log'"),
        ("a.csv", "weights,channel.column\n1,seq", "unknown column 'channel.column'"),
        ("a.csv", "weights,max_rate\n1,0.5\n2,0.4", "max_rate is .*the same in every row"),
        ("a.csv", "weights,max_rate\n1,0,5\n2,0,5", "line 2 has 3 cells.*point"),
        ("a.csv", "weights;max_rate\n1,000;0,5", "line 2: weights is '1,000'"),
        ("a.csv", "weights;max_rate\n1.500;0,5", "line 2: weights is '1.500'.*thousands"),
        ("a.csv", "channel\ngone.csv\n0.1", "line 2: channel: .*gone.csv: cannot read"),
        ("a.csv", "name,weights\n#roof,1\nyard,2", "line 2.*a source or a comment"),
        ("a.csv", "id,weights\n#1,1\n2,2", "line 2.*a source or a comment"),
        ("a.csv", "channel,channel_error\n0.3,0.5\nnone,0.1", "line 2: channel_error is '0.5'"),
        ("a.csv", "seq,rssi\n1,-80", "--set channel=LOG"),
        ("a.csv", "1,0.5\n2,0.5", "needs a header"),
    ],
)
def test_each_format_speaks_of_its_own_syntax(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(AoIError, match=f"{name}: .*{message}"):
        make_scenario(tmp_path / name)


MIXED = {
    "a.toml": 'channel_error = 0.4\nchannel = ["../logs/bits.txt", "none", "10%", '
    '{file = "../logs/two.csv", counter = "n", where = {Node = 7}}, '
    '{good_error = 0, Bad-Error = 1, bad_share = "1/5", bad_length = 9}]',
    "a.yaml": "channel_error: 0.4\nchannel:\n- ..\\logs\\bits.txt\n- null\n- 0.1\n"
    "- {file: ../logs/two.csv, counter: n, where: {Node: 7}}\n"
    "- {good_error: 0, bad_error: 1, bad_share: 0.2, bad_length: 9}",
    "a.csv": "channel,channel_error,channel.counter,channel.where,channel.good_error,"
    "channel.bad_error,channel.bad_share,channel.bad_length\n"
    "../logs/bits.txt\n,0.4\n0.1\n../logs/two.csv,,n,Node=7\n,,,,0,1,0.2,9",
}


@pytest.fixture
def logs(tmp_path):
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs/bits.txt").write_text("1\n0\n1\n1\n")
    (tmp_path / "logs/two.csv").write_text("n,Node\n1,7\n2,8\n4,7\n")
    return tmp_path / "logs"


@pytest.mark.parametrize("name", MIXED)
def test_logs_are_found_from_the_file_and_mix_with_other_channels(logs, name):
    path = logs.parent / "scenarios" / name
    path.parent.mkdir()
    path.write_text(MIXED[name])
    channels = [Trace("1011"), None, 0.1, Trace("1001"), GilbertElliott(0, 1, 0.2, 9)]
    assert make_scenario(path) == Scenario(channel=channels, channel_error=0.4)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "a.toml",
            """channel = [{file = "text.log", pattern = 'n=(\\d+)'},
            {file = "times.csv", time = 1, period = 0.5, header = false}]""",
        ),
        (
            "a.yaml",
            "channel:\n- {file: text.log, pattern: 'n=(\\d+)'}\n"
            "- {file: times.csv, time: 1, period: 1/2, header: no}",
        ),
        (
            "a.csv",
            "channel,channel.pattern,channel.time,channel.period\n"
            "text.log,n=(\\d+)\ntimes.csv,,1,0.5",
        ),
        ("a.toml", 'channel = {file = "wide.csv", delivered = ["a", "b"]}'),
        ("a.json", '{"channel": {"file": "long.csv", "by": "gateway"}}'),
    ],
)
def test_a_channel_takes_every_option_of_the_reader(tmp_path, name, content):
    (tmp_path / "text.log").write_text("got n=4\ngot n=6\ngot n=7\n")
    (tmp_path / "times.csv").write_text("0\n0.5\n1.5\n")
    (tmp_path / "wide.csv").write_text("a,b\n1,1\n0,1\n1,0\n1,1\n")
    (tmp_path / "long.csv").write_text("gateway,seq\na,1\nb,1\nb,2\na,3\na,4\nb,4\n")
    (tmp_path / name).write_text(content)
    assert make_scenario(tmp_path / name).channel == (Trace("1011"), Trace("1101"))


def test_a_typed_channel_is_a_log_a_number_or_none(logs, monkeypatch):
    monkeypatch.chdir(logs)
    assert parse_value("channel", ["bits.txt", " None", "1/4"]) == [Trace("1011"), None, 0.25]
    assert make_scenario(channel="bits.txt") == Scenario(channel=Trace("1011"))
    with pytest.raises(AoIError, match=r"two\.csv: .*options of read_trace, of aoi-gym fit"):
        parse_value("channel", "two.csv")
    typed = '{file = "two.csv", counter = "n", where = "Node=7"}'
    assert parse_value("channel", typed) == Trace("1001")


@pytest.mark.parametrize(
    "name",
    ["benchmark.json", "run-half/run.json", "run-finished", "sweep-half/sweep.json", "sweep-half"],
)
def test_released_results_work_as_scenario_files(name):
    assert make_scenario(RELEASED / name) == make_scenario(RELEASED / "scenario.toml")


def test_a_stored_trace_may_take_a_file_over_the_usual_limit(tmp_path):
    scenario = Scenario(channel=Trace(np.arange(7_000_000) % 3 > 0, GilbertElliott(0, 1, 0.3, 1)))
    (tmp_path / "a.json").write_text(json.dumps(scenario.to_dict()))
    assert (tmp_path / "a.json").stat().st_size > 2**20
    assert make_scenario(tmp_path / "a.json") == scenario
