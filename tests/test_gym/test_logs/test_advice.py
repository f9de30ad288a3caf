"""Every message that recommends an option, followed to the letter, gives the true trace."""

import json
import re
import shlex
import warnings

import numpy as np
import pytest

from aoi_gym import AoIError, Trace
from aoi_gym.model import parse_value

TRUE = "".join(map(str, [1, *(np.random.default_rng(5).random(198) < 0.7).astype(int), 1]))
CAME = [slot for slot, digit in enumerate(TRUE) if digit == "1"]
OPTION = re.compile(r"(?:set|and) (\w+) to (?:'([^']*)'|(\w+))")


def table(head, rows):
    return "\n".join([head, *(",".join(map(str, row)) for row in rows)]) + "\n"


def column(counts):
    return table("seq", zip(counts))


def per_slot(yes, no):
    return [(slot, yes if digit == "1" else no) for slot, digit in enumerate(TRUE)]


def bits(*sessions):
    """Give the trace of these runs of a counter, one after the other."""
    digits = []
    for counts in map(set, sessions):
        digits += ["1" if n in counts else "0" for n in range(min(counts), max(counts) + 1)]
    return "".join(digits)


def radio_frames(name):
    """Two attempts to a frame, and some frames with none."""
    rows = [(at // 2 + at // 50, at % 2, 1 - int(digit)) for at, digit in enumerate(TRUE)]
    return table(f"frame,half,{name}", rows)


def attempts(stride):
    heard = {n: {"rx": {"seq": stride(n), "rssi": -70}} for n in CAME}
    return json.dumps([{"sent": n} | heard.get(n, {}) for n in range(200)])


OUTAGES = [0, *range(40, 300), *range(500, 600)]
LEAPS = [*range(50), *range(2000, 2050), *range(9000, 9050)]
SPARSE = [0, 41, 66, 90]
REJOIN = table("devaddr,fcnt", [*(("a", n) for n in range(36)), *(("b", n) for n in SPARSE)])
HEARD = [(name, n) for n in CAME for name in ("roof", "yard") if name == "roof" or n < 60]
DEAD = TRUE[:60] + "0" * 140
TURNS = table("seq,board", [row for n in CAME for row in ((n, "a"), (n + 900, "b"))])
TIMES = [60 * n for n in CAME]
PAIRS = [n for n in CAME[20:] if n + 1 in CAME]
LATE = [*range(10), *range(11, 150), 10, *range(150, 160)]
SKIPPING = [row for row in per_slot("ok", "timeout") if row[1] == "ok" or row[0] % 2]
RTT = [(n, "timeout" if word == "timeout" else n / 7) for n, word in SKIPPING]
PACKETS = [{"seq": n} for n in CAME]

# A log, the sentence that is true of it in each message, what the capitals stand for, the truth.
CASES = {
    "which counter": (table("a,b", ((n, 5) for n in CAME)), ["numbers of"], ["a"], TRUE),
    "which outcome": (table("a,b", per_slot(1, 0)), ["0 or 1"], ["b"], TRUE),
    "which time": (table("a,b", ((t, 5) for t in TIMES)), ["times of"], ["a", "60"], TRUE),
    "both": (
        table("seq,ok", ((n, int(word == "ok")) for n, word in SKIPPING)),
        ["For both"],
        ["seq", "ok"],
        TRUE,
    ),
    "text": (table("t,text", ((0, f"seq: {n}") for n in CAME)), ["number after"], [], TRUE),
    "lines": ("".join(f"rx packet #{n} ok\n" for n in CAME), ["number after"], [], TRUE),
    "no gaps": (column(range(9)), ["that arrived"], [], "1" * 9),
    "unnamed": (table("seq,x", per_slot("ja", "weg")), ["one transm"], ["x", "ja"], TRUE),
    "codes": (table("seq,status", per_slot(200, 504)), ["one transm"], ["200"], TRUE),
    "words": (table("seq,x", per_slot("ok", "lost")), ["one transm"], [], TRUE),
    "errors only": (table("seq,x", per_slot("", "timeout")), ["one transm"], [], TRUE),
    "empty cells": (table("seq,rtt", per_slot(3, "")), ["one transm"], [], TRUE),
    "words and gaps": (table("seq,x", SKIPPING), ["missing numbers"], [], TRUE),
    "timeouts and gaps": (table("seq,rtt", RTT), ["missing numbers"], [], TRUE),
    "a mark for a loss": (
        table("seq,rtt", ((n, rtt.replace("timeout", "-1")) for n, rtt in np.array(RTT))),
        ["they are losses"],
        [],
        TRUE,
    ),
    "radio frames": (radio_frames("corrupt"), ["one transm"], [], TRUE),
    "an unknown flag": (radio_frames("z").replace("half", "zz"), ["one transm"], ["0"], TRUE),
    "no receiver's part": (attempts(lambda n: 3 * n), ["one transm"], [], TRUE),
    "uneven numbers": (attempts(lambda n: 5 * n // 2 + n % 2), ["one transm"], [], TRUE),
    "a receiver's count": (attempts(CAME.index), ["one transm"], [], TRUE),
    "an odd loss": (
        table("seq,lost", per_slot("false", "true"))
        .replace("true", "up", 9)
        .replace("true", "down", 5),
        ["is a loss"],
        [],
        TRUE,
    ),
    "an odd delivery": (table("t,ok", per_slot("fine", "no")), ["is a delivery"], [], TRUE),
    "empty lines": ("ok\n" + "\n".join(TRUE).replace("0", ""), ["is a loss"], [], TRUE),
    "a first packet": ("\n".join(map(str, OUTAGES)), ["it is a packet"], [], bits(OUTAGES)),
    "pandas": ("\n".join(map(str, [0, *np.add(CAME, 70)])), ["it is a header"], [], TRUE),
    "long outages": (column(LEAPS), ["in a row were lost"], [], bits(LEAPS)),
    "leaps": (column(LEAPS), ["restarted", "that arrived"], [], "1" * 150),
    "a restart beside an outage": (
        column([*OUTAGES, *range(400, 450)]),
        ["restarted"],
        [],
        bits(OUTAGES) + "1" * 50,
    ),
    "a restart, newest first": (
        column([*range(450, 400, -1), *OUTAGES[::-1]]),
        ["restarted"],
        [],
        bits(OUTAGES) + "1" * 50,
    ),
    "a wrap beside a restart": (
        column([*range(100), *range(240), *range(20, 40)]),
        ["wrapped"],
        [],
        "1" * 100 + bits([*range(240), *range(276, 296)]),
    ),
    "a late packet beside a restart": (
        column([*range(90), *LATE]),
        ["out of order", "that arrived"],
        [],
        "1" * 250,
    ),
    "a new address": (REJOIN, ["begins anew"], [], "1" * 36 + bits(SPARSE)),
    "a new address, as one link": (REJOIN, ["one link", "restarted"], [], "1" * 36 + bits(SPARSE)),
    "one gateway": (table("gateway,seq", HEARD), ["one of them"], ["yard"], DEAD),
    "any gateway": (table("gateway,seq", HEARD), ["one link"], [], TRUE),
    "devices in turn": (TURNS, ["several devices"], ["board", "a"], TRUE),
    "no counter": (
        table("sn,n", ((70 + n % 2 * 4, n) for n in CAME)),
        ["another column"],
        ["n"],
        TRUE,
    ),
    "strides": (column(np.multiply(CAME, 160)), ["no packets have"], [], TRUE),
    "two lists": (json.dumps({"x": [{"a": 1}], "y": PACKETS}), ["entry per"], ["y"], TRUE),
    "a list of numbers": (json.dumps({"seq": CAME}), ["entry per"], [], TRUE),
}
# The same, from options that the user began with.
LED_ON = {
    "a part": (table("gateway,seq", HEARD), {"where": "gateway=yard"}, "the rest as", [], DEAD),
    "several": (table("gateway,seq", HEARD), {"by": "gateway"}, "one is needed", ["yard"], DEAD),
    "an outage beside a stated restart": (
        column(LEAPS),
        {"restart": 102},
        "in a row were lost",
        [],
        bits(LEAPS[:100]) + "1" * 50,
    ),
    "no header": ("timeout\n3\ntimeout\n4\n", {"delivered": "1=*"}, "no names", [], "0101"),
    "unsorted": (
        table("t", zip([*TIMES[:5], *TIMES[6:30], TIMES[5], *TIMES[30:]])),
        {"time": "t", "period": 60},
        "out of order",
        [],
        TRUE,
    ),
    "a clock that wraps": (
        table("t", zip(np.add(TIMES, 2**32 - 60 * (PAIRS[0] + 1)) % 2**32)),
        {"time": "t", "period": 60},
        "clock was set",
        [],
        TRUE,
    ),
    "a clock that was not yet set": (
        table("t", zip([60 * n + (10**9 if n > PAIRS[0] else 0) for n in CAME])),
        {"time": "t", "period": 60},
        "clock was set",
        [],
        TRUE,
    ),
    "a long silence": (
        table("t", zip(LEAPS)),
        {"time": "t", "period": 1},
        "in a row were lost",
        [],
        bits(LEAPS),
    ),
    "attempts in text": (
        "".join(f"seq {n} crc {ok}\n" for n, ok in per_slot(1, 0)),
        {"pattern": r"seq (\d+) crc (?P<ok>\d)"},
        "To read it",
        [],
        TRUE,
    ),
    "timed attempts": (
        table("t,x", per_slot("ok", "lost")),
        {"time": "t", "period": 1},
        "To read it",
        [],
        TRUE,
    ),
}


def follow(read, log, options, choices, fills):
    """Obey the chosen sentence of each message in turn. None may be left at the end."""
    fills = list(fills)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for choice in choices:
            with pytest.raises((AoIError, UserWarning)) as caught:
                read(log, **options)
            message = str(caught.value)
            sentence = re.split(r"\. [A-Z]", message[message.index(choice) :])[0]
            for name, quoted, bare in OPTION.findall(sentence):
                text = re.sub("COLUMN|VALUE|SECONDS|NAME", lambda _: fills.pop(0), quoted or bare)
                is_number = name in ("wrap", "max_gap", "reorder", "period")
                options = options | {name: int(text) if is_number else text}
        return read(log, **options)


@pytest.mark.parametrize("case", CASES)
def test_the_advice_of_a_refusal_gives_the_true_trace(read, case):
    log, choices, fills, truth = CASES[case]
    assert follow(read, log, {}, choices, fills) == truth


@pytest.mark.parametrize("case", LED_ON)
def test_advice_on_top_of_the_users_options_gives_the_true_trace(read, case):
    log, options, choice, fills, truth = LED_ON[case]
    assert follow(read, log, options, [choice], fills) == truth


@pytest.mark.filterwarnings("ignore:The span")
def test_advice_on_one_link_spares_the_longer_outage_of_another(links):
    heard = {"a": LEAPS[:100], "b": LEAPS}
    log = table("device,seq", ((name, n) for name in heard for n in heard[name]))
    with pytest.raises(AoIError) as caught:
        links(log, "device")
    advised = int(re.search(r"set max_gap to (\d+)", str(caught.value))[1])
    assert links(log, "device", max_gap=advised) == {name: bits(heard[name]) for name in heard}


def test_the_table_that_a_bare_path_is_told_to_use_reads_the_log(saved):
    with pytest.raises(AoIError) as caught:
        parse_value("channel", str(saved(table("seq,x", per_slot("ok", "lost")), "a b.csv")))
    typed = shlex.split(str(caught.value).partition("--set ")[2])[0].removeprefix("channel=")
    assert parse_value("channel", typed.replace("OPTION = VALUE", 'delivered = "x"')) == Trace(TRUE)


def test_one_refusal_names_both_the_devices_and_the_outcomes(read):
    with pytest.raises(AoIError, match=r"'rnti' has the values.*set lost to 'corrupt'"):
        read(radio_frames("corrupt").replace("half", "rnti"))
