from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from aoi_gym import AoIError

pytestmark = pytest.mark.filterwarnings("error")

CAME = [n for n in range(3000) if n % 7 not in (2, 5) and not 400 < n < 900]
TRUE = "".join("1" if n in CAME else "0" for n in range(3000))


def log(times):
    return "when;x\n" + "".join(f"{time};a\n" for time in times)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%a %b %d %H:%M:%S %Y",
        "%b %d %H:%M:%S",
        "%Y-%m-%d_%H-%M-%S",
        "%H:%M:%S",
        "%Y%m%d%H%M%S",
    ],
)
@pytest.mark.parametrize("way", [1, -1])
def test_times_give_slots_across_midnight_and_the_end_of_a_month(read, form, way):
    times = [f"{datetime(2023, 4, 30, 9) + timedelta(seconds=50 * n):{form}}" for n in CAME]
    assert read(log(times[::way]), time="when", period=50) == TRUE


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S%z", "%d/%b/%Y %H:%M:%S %z"])
def test_an_offset_keeps_summer_time_from_making_an_outage(read, form):
    start = datetime.fromisoformat("2024-03-30T12:00Z")
    zones = [timezone(timedelta(hours=2 if n > 1000 else 1)) for n in CAME]
    times = [
        f"{(start + timedelta(seconds=50 * n)).astimezone(zone):{form}}"
        for n, zone in zip(CAME, zones, strict=True)
    ]
    assert read(log(times), time="when", period=50) == TRUE


def test_drift_jitter_and_repeats_add_no_slots(read):
    times = np.multiply(CAME, 50.02) + np.random.default_rng(0).uniform(0, 8, len(CAME))
    assert read(log(np.sort([*times, *times[::3] + 0.2])), time="when", period=50) == TRUE


@pytest.mark.parametrize("period", [37, 45, 100, 50_000])
def test_a_period_that_the_gaps_contradict_is_refused(read, period):
    with pytest.raises(AoIError, match="median gap between arrivals is 50"):
        read(log(np.multiply(CAME, 50)), time="when", period=period)


def test_milliseconds_taken_for_seconds_get_a_warning(read):
    with pytest.warns(UserWarning, match="no arrivals are one period apart.* 50000"):
        read(log(np.multiply(CAME[:30], 50_000)), time="when", period=50)


def test_dates_that_read_both_ways_get_a_warning(read):
    with pytest.warns(UserWarning, match="several ways"):
        assert read(log(["01/02/2024 23:59", "02/02/2024 00:01"]), time="when", period=60) == "101"


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["1", "soon"], "line 3: column 'when' is 'soon'"),
        (["45/45/2024 10:00", "46/45/2024 10:01"], "no one order.*ISO 8601"),
        (["31 Mar 2024 01:59 CET", "31 Mar 2024 03:00 CEST"], "line 3.*in CET as above"),
        (["0", "1e12"], "limit of 10,000,000 slots"),
    ],
)
def test_what_is_no_time_is_refused(read, times, message):
    with pytest.raises(AoIError, match=message):
        read(log(times), time="when", period=1)


@pytest.mark.parametrize(
    ("head", "form", "time"),
    [
        ("Date,Time\n", "%d/%m/%Y,%H:%M:%S", "time"),
        ("Date,Time\n", "%d/%m/%Y,%H:%M:%S", "date"),
        ("", "%Y-%m-%d %H:%M:%S -80", 1),
        ("", "%Y-%m-%d %H:%M:%S", 1),
        ("when\n", "%Y-%m-%d %H:%M:%S", "when"),
    ],
)
def test_a_date_and_a_time_belong_together_so_an_outage_of_days_shows(read, head, form, time):
    rows = [f"{datetime(2024, 3, 20) + timedelta(seconds=600 * n):{form}}\n" for n in CAME]
    assert read(head + "".join(rows), time=time, period=600) == TRUE


def test_a_named_time_orders_outcomes(read):
    assert read("zeit,ok\n90,0\n70,1\n40,1\n", time="zeit", delivered="ok") == "110"


@pytest.mark.parametrize("way", [1, -1])
def test_times_in_several_units_are_in_seconds(read, way):
    times = ["0", "100000µs", "300 ms", "900ms", "1s", "1,2 s"]
    assert read(log(times[::way]), time="when", period=0.1) == "1101000001101"


def test_times_in_one_unit_take_their_period_in_it(read):
    assert read(log(["0", "100 ms", "300 ms"]), time="when", period=100) == "1101"
