import json

import pytest

from aoi_gym import AoIError, Scenario, Traffic, make_scenario, read_trace

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def arrivals(saved):
    def read(content):
        return "".join(str(int(entry)) for entry in Traffic.recorded(saved(content)).pattern)

    return read


def column(*cells):
    return "".join(f"{cell}\n" for cell in cells)


@pytest.mark.parametrize(
    "header", [[], ["arrivals"], ["packet"], ["Ankünfte"], ["Day one", "arrivals"]]
)
def test_a_column_of_0_and_1_is_the_whole_loop_under_any_name(arrivals, header):
    assert arrivals(column(*header, *"0100001000010")) == "0100001000010"


@pytest.mark.parametrize(
    "content",
    [
        column(*range(0, 500, 20)),
        column("slot", *range(7, 500, 20)),
        column("slot", *range(480, -1, -20)),
        column("slot", 0, *range(0, 500, 20)),
        "seq,bytes\n" + column(*(f"{slot},64" for slot in range(0, 500, 20))),
    ],
)
def test_the_slots_of_a_periodic_source_give_its_period(arrivals, content):
    assert arrivals(content) == ("1" + "0" * 19) * 25


def test_a_few_slots_may_stand_in_one_line(arrivals):
    assert arrivals("0 20 40 60 80") == ("1" + "0" * 19) * 5


def test_a_long_silence_is_no_restart_and_is_not_repeated_at_the_end(arrivals):
    assert arrivals(column("slot", 0, 2, 4, 5000)) == "10101" + "0" * 4995 + "10"


def test_every_slot_may_have_a_packet(arrivals):
    assert arrivals(column(3, 4, 5)) == "111"


@pytest.mark.parametrize(
    "content",
    [
        column("seq", 253, 254, 255, 1, 2),
        column("lost", 0, 1, 1),
        column("delivered", "ok", "timeout", "ok"),
        "seq,ok\n0,1\n1,0\n2,1\n3,0\n",
        "64 bytes from x: icmp_seq=1 ttl=9\n4 packets transmitted, 1 received, 75% packet loss\n",
    ],
)
def test_the_log_of_a_link_gives_its_deliveries(saved, content):
    path = saved(content)
    assert Traffic.recorded(path) == Traffic.recorded(read_trace(path).delivered)


def test_a_pattern_that_was_given_or_stored_gets_no_gap(arrivals, saved):
    pattern = ("1" + "0" * 19) * 5 + "1"
    assert arrivals(pattern) == pattern
    stored = Scenario(traffic=Traffic.recorded(pattern))
    path = saved(json.dumps(stored.to_dict()), "traffic.json")
    assert make_scenario(path) == stored
    assert len(Traffic.recorded(pattern).pattern) == 101


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (column("arrivals", 0, 2, 1, 3), "line 4: column 'arrivals' falls from 2 to 1"),
        (column("arrivals", 0, 1, 0, 2, 0), "line 5: column 'arrivals' is '2'"),
        (column("slot", 7), "only slot 7 is listed"),
        (column("slot", 0, 9_000_000), "limit of 10,000,000 slots"),
        ("a,b\n1,0\n0,1\n", "which column to read, of 'a', 'b'. A file of traffic must have one"),
        (column(899, 900, 500, 501), "from 900 in line 2 to 500 in line 3. A file of traffic"),
    ],
)
def test_a_refusal_names_no_option_since_traffic_takes_none(arrivals, content, message):
    with pytest.raises(AoIError, match=message) as refusal:
        arrivals(content)
    assert ", set " not in str(refusal.value)
