import pytest

pytestmark = pytest.mark.filterwarnings("error")

LIVES = [n for n in range(500) if n % 5 != 3]
DIES = range(200)
STARTS_LATE = range(300, 500)


def bits(slots, length=500):
    return "".join("1" if n in slots else "0" for n in range(length))


def log(head, rows, order):
    rows = sorted(rows, key=lambda row: row[1] if order == "blocks" else row[0])
    lines = [",".join(map(str, row[1:])) for row in rows]
    return "\n".join([head, *(lines[::-1] if order == "newest first" else lines)])


ALL = {"a": LIVES, "b": DIES, "c": STARTS_LATE, "d": [250]}
ORDERS = ["oldest first", "newest first", "blocks"]


@pytest.mark.parametrize("order", ORDERS)
def test_gateways_span_the_counter_that_they_all_hear(links, order):
    rows = [(n, name, n + 70) for name in ALL for n in ALL[name]]
    assert links(log("gateway,fcnt", rows, order), "gateway") == {k: bits(ALL[k]) for k in ALL}


def test_a_shared_counter_may_wrap_while_a_link_is_silent(links):
    rows = [(n, name, n % 256) for name in ALL for n in ALL[name]]
    assert links(log("x,seq", rows, "oldest first"), "x") == {k: bits(ALL[k]) for k in ALL}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    "options", [{}, {"time": "when", "period": 60}, {"time": "when", "counter": "seq"}]
)
def test_devices_span_the_logs_time(links, order, options):
    rows = [
        (n, name, n + 7000 * at, f"2024-03-01 {n // 60:02}:{n % 60:02}:0{at}")
        for at, name in enumerate(ALL)
        for n in ALL[name]
    ]
    found = links(log("device,seq,when", rows, order), "device", **options)
    assert found == {name: bits(ALL[name]) for name in ALL}


def test_each_device_loses_at_its_own_rate(links):
    rows = [(n, "a", n, n) for n in LIVES] + [(5 * n, "b", 900 + n, 5 * n) for n in range(40)]
    found = links(log("device,seq,time", rows, "oldest first"), "device")
    assert found == {"a": bits(LIVES), "b": bits(range(40), 100)}


def test_counters_that_ran_alike_are_told_apart_when_one_restarts(links):
    rows = [(n, "a", n, n) for n in LIVES] + [(n, "b", n % 480, n) for n in LIVES]
    found = links(log("device,seq,time", rows, "oldest first"), "device")
    assert found == {"a": bits(LIVES), "b": bits(LIVES)}


def test_rows_of_outcomes_that_stop_are_followed_by_losses(links):
    rows = [(n, "a", n, int(n in LIVES)) for n in range(500)] + [(n, "b", n, 1) for n in DIES]
    with pytest.warns(UserWarning, match="only an estimate"):
        found = links(log("node,time,ok", rows, "oldest first"), "node")
    assert found == {"a": bits(LIVES), "b": bits(DIES)}


def test_without_times_the_order_of_the_rows_gives_an_estimate(links):
    rows = [(n, "a", n) for n in LIVES] + [(n, "b", n + 5000) for n in DIES]
    with pytest.warns(UserWarning, match="only an estimate"):
        found = links(log("device,seq", rows, "oldest first"), "device")
    assert found["a"] == bits(LIVES)
    assert found["b"].rstrip("0") == "1" * 200
    assert len(found["b"]) == pytest.approx(500, abs=5)


@pytest.mark.parametrize("head", ["device,seq,x", "device,seq,time"])
def test_links_that_follow_each_other_have_no_known_span(links, head):
    rows = [(n, "a", n, n) for n in LIVES] + [(n, "b", n, n + 600) for n in DIES]
    told = []
    with pytest.warns(UserWarning, match="cannot be known"):
        found = links(log(head, rows, "blocks"), "device", tell=told.append)
    assert found == {"a": bits(LIVES), "b": "1" * 200}
    assert "cannot be known" in told[0]


def test_a_link_that_where_leaves_out_cannot_spoil_the_others(links):
    rows = [(n, "a", n) for n in LIVES] + [(7, "junk", "?")]
    found = links(log("device,seq", rows, "oldest first"), "device", where="device=a")
    assert found == {"a": bits(LIVES)}


@pytest.mark.parametrize("order", ORDERS)
def test_a_device_that_was_down_before_it_restarted_keeps_that_outage(links, order):
    up = [*range(150), *range(400, 500)]
    rows = [(n, "a", n + 7000, n) for n in LIVES] + [(n, "b", n % 400, n) for n in up]
    found = links(log("device,seq,time", rows, order), "device")
    assert found == {"a": bits(LIVES), "b": bits(up)}
