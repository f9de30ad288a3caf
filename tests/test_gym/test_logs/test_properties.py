"""A known trace, written in many forms, reads back. Any other text is read or refused."""

import contextlib
import csv
import gzip
import io
import json
from datetime import datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aoi_gym import AoIError, make_scenario
from aoi_gym.model import read_traces

TRACES = st.text("011", min_size=4, max_size=60).map(lambda middle: f"110{middle}11")
NOTES = ["", "fine", "a, b; c", 'a 2" whip', "two\nlines", "x\n#3", "x\n\nTotal,9", "é", "[{"]


def records(trace, kind, start):
    """Each packet's fields, and the options that read them."""
    came = [slot for slot, digit in enumerate(trace) if digit == "1"]
    times = [str(datetime(2024, 2, 28, 23, 50) + timedelta(seconds=30 * n)) for n in range(99)]
    return {
        "counter": ([{"seq": (start + n) % 2**16} for n in came], {"wrap": 2**16}),
        "flags": ([{"ok": digit == "1"} for digit in trace], {}),
        "losses": ([{"seq": n, "lost": 1 - int(d)} for n, d in enumerate(trace)], {}),
        "values": ([{"rtt": 2.5 if d == "1" else None} for d in trace], {"delivered": "rtt=*"}),
        "text": ([{"body": f"seq {start + n}"} for n in came], {"pattern": r"seq (\d+)"}),
        "times": ([{"when": times[n]} for n in came], {"time": "when", "period": 30}),
    }[kind]


def written(rows, form):
    if form == "lines":
        return "".join(json.dumps(row) + "\n" for row in rows)
    if form in ("list", "object"):
        return json.dumps(rows if form == "list" else {"v": [1], "log": rows}, indent=len(rows) % 3)
    text = io.StringIO()
    quoting = csv.QUOTE_ALL if len(rows) % 2 else csv.QUOTE_MINIMAL
    writer = csv.DictWriter(text, rows[0], delimiter=form, quoting=quoting, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


KINDS = st.sampled_from(["counter", "flags", "losses", "values", "text", "times"])
FORMS = st.sampled_from([",", ";", "\t", "|", "lines", "list", "object"])


@pytest.mark.filterwarnings("error")
@settings(max_examples=200)
@given(
    TRACES,
    KINDS,
    FORMS,
    st.sampled_from([1, 500, 65_530]),
    st.lists(st.sampled_from(NOTES), min_size=1, max_size=5),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([bytes, gzip.compress]),
)
def test_a_trace_reads_back_from_every_form(
    read, trace, kind, form, start, notes, newline, encoding, pack
):
    rows, options = records(trace, kind, start)
    labels = [("raw", "mean", "sum", "total")[at % 4] for at in range(len(rows))]
    labels[-1] = "raw"  # in the last row, the others would be totals
    rows = [
        {"kind": labels[at], **row, "note": notes[at % len(notes)]} for at, row in enumerate(rows)
    ]
    content = written(rows, form).replace("\n", newline).encode(encoding)
    assert read(pack(content), **options) == trace


@given(TRACES, st.sampled_from([0, 1]), st.sets(st.integers(0, 60)))
def test_a_trace_reads_back_from_ping(read, trace, first, repeated):
    trace = trace[2:-2] + "10"
    is_linux = first == 1  # which prints nothing for a timeout
    lines = ["PING x (::1) 56(84) bytes of data." if is_linux else "PING x (::1): 56 data bytes"]
    for n, digit in enumerate(trace, first):
        reply = f"64 bytes from x: icmp_seq={n} ttl=9 time=1 ms"
        if digit == "1":
            lines.append(reply)
            if n in repeated:
                lines.append(f"{reply} (DUP!)")
        elif not is_linux:
            lines.append(f"Request timeout for icmp_seq {n}")
    lines.append(f"{len(trace)} packets transmitted, {trace.count('1')} received")
    assert read("\n".join(lines)) == trace


PIECES = [
    *'01,;\t\n\n\r "#[]{}:=-²\\*&!.\0',
    *("seq", "ok", "time", "dev", "300", "9" * 18, "1e99", "true", "null", "1/2/3", "12:30", "sum"),
    *('{"seq":', "sep=", "PING x ", "icmp_seq=", "3 packets transmitted, 1 received", "<<: "),
    *("weights", "channel", "delivered", "file", "model", "channel.wrap", "pattern", "where"),
]
OPTIONS = [
    *({}, {"counter": 1}, {"counter": "seq", "session": "dev"}, {"lost": ["1=*", "2"]}),
    *({"by": "dev"}, {"by": "dev", "where": "dev=a"}, {"by": "dev", "time": "time", "period": 9}),
    *({"pattern": r"(\d+)"}, {"records": "log"}, {"header": True}, {"restart": 3, "period": 2}),
]
SCENARIOS = {
    "a.toml": 'weights = [1, 2]\nchannel = [{file = "log", by = "dev"}, {delivered = "101"}]\n',
    "a.yaml": "weights: &w [1, 2]\nfeedback_delay: *w\nchannel: {file: log, where: {dev: a}}\n",
    "a.json": '{"weights": [1, 2], "channel": {"slots": 3, "packed": "oA==", "model": null}}',
    "a.csv": "name,weights,channel,channel.by,remarks\n#1,1,log,dev,x\nb,2,0.1,,\n",
}
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), st.sampled_from(PIECES)), max_size=6)


def edited(text, edits):
    for share, cut, piece in edits:
        at = int(share * len(text))
        text = text[:at] + piece + text[at + cut :]
    return text


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
@settings(max_examples=400)
@given(KINDS, FORMS, EDITS, st.sampled_from(OPTIONS), st.integers(0, 6))
def test_a_damaged_log_is_read_or_refused(saved, kind, form, edits, options, length):
    rows, own = records("1101101", kind, 1)
    rows = [row | {"dev": "ab"[at % 2], "time": 9 * at} for at, row in enumerate(rows[:length])]
    path = saved(edited(written(rows, form) if rows else "", edits))
    for each in (options, own | options, own | {"where": "dev=*"}):
        with contextlib.suppress(AoIError):
            assert read_traces(path, **{"by": None} | each)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=100)
@given(EDITS, st.sampled_from([None, "host"]))
def test_damaged_output_of_ping_is_read_or_refused(saved, edits, by):
    replies = "".join(f"64 bytes from x: icmp_seq={n} ttl=9\n" for n in (1, 3))
    run = f"PING x (::1): 56 data bytes\n{replies}4 packets transmitted, 2 packets received\n"
    with contextlib.suppress(AoIError):
        assert read_traces(saved(edited(run * 2, edits)), by)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=300)
@given(st.sampled_from(list(SCENARIOS)), EDITS)
def test_a_damaged_scenario_is_read_or_refused(saved, name, edits):
    saved("dev,seq\na,1\na,3\n")
    with contextlib.suppress(AoIError):
        assert make_scenario(saved(edited(SCENARIOS[name], edits), name)).num_sources
