import gzip
import json
from datetime import datetime, timedelta

import pytest

from aoi_gym import AoIError, read_trace
from aoi_gym.logs import reading

SLOTS = "1101001"
COUNTS = [10, 11, 13, 16]


def lines(form, values, head=""):
    return head + "".join(form.format(value, at=at) + "\n" for at, value in enumerate(values))


def words(yes, no):
    return [yes if slot == "1" else no for slot in SLOTS]


LOGS = {
    "bits": lines("{}", SLOTS),
    "bits under a name": lines("{}", SLOTS, "ok\n"),
    "one word": SLOTS,
    "one row": ", ".join(SLOTS),
    "json list": json.dumps([slot == "1" for slot in SLOTS], indent=1),
    "numpy": lines("{:.18e}", map(float, SLOTS), "# delivered\n"),
    "pandas series": lines("{at},{}", words("True", "False"), ",0\n"),
    "yes and no": lines("12:00:0{at}\t{}\t-80", words("Yes", "NO"), "Time\tReceived\tRSSI\n"),
    "letters": lines("{}", words("Y", "N")),
    "losses": lines("{at},{}", words(0, 1), "t,lost\n"),
    "negated name": lines("{}", words(0, 1), "not_received\n"),
    "bits with empty lines": lines("{}\n", SLOTS, "ok\n"),
    "numbered slots": lines("{at},{}", SLOTS, "seq,ok\n"),
    "bits, newest first": "date;ok\n"
    + "".join(
        f"{day:02}/{2 if day < 9 else 1:02}/2024;{slot}\n"
        for day, slot in zip((4, 3, 2, 1, 31, 30, 29), SLOTS[::-1], strict=True)
    ),
    "counts": lines("{}", COUNTS),
    "hexadecimal": lines("{:#06x}", COUNTS),
    "aligned": lines("  {at}.5   {:5}  -80", COUNTS, '# a 3" antenna\n# time seq rssi\n'),
    "title": lines("{};-7,5;", COUNTS[::-1], "Export;2024\nRoof, east\n\nSequence Number;SNR;\n"),
    "excel": lines('"{}.0"|"a|b"', COUNTS, "sep=|\nfCnt|note\n") + "|\n",
    "joined files": lines("{},1", COUNTS[:2], "seq,x\n")
    + lines("{},1", COUNTS[2:], "\ufeffseq,x\n"),
    "status rows": lines("{},up\n,status", COUNTS, "seq,kind\n"),
    "json lines": lines('{{"up": {{"f_cnt": {}}}, "adr": true}}\n{{"battery": 9}}', COUNTS),
    "renamed device": "seq,device\n10,old\n11,old\n13,new\n16,new\n",
    "report": lines("a,{}", COUNTS, "```\nRadio,Frame data\nband,seq\n-,(count)\n")
    + "Total,50\n```",
    "dated title": lines("{} -80", COUNTS, "Exported 2024-01-31 10:00\nseq rssi\n"),
    "dashes for units": lines("{at},{}", SLOTS, "t,ok\n-,-\n"),
    "colours": lines("\x1b[32m{}\x1b[0m", COUNTS),
    "grouped digits": lines("1 0{};x", COUNTS, "seq;note\n"),
    "a flag that is always set": lines("{},true", COUNTS, "seq,ok\n"),
    "json records": json.dumps([{"seq": count} for count in COUNTS]),
}
TWO = "seq,Gateway\n1,roof\n1,yard\n2,yard\n3,roof\n4,yard\n"


@pytest.mark.filterwarnings("ignore:.*left out as totals")
@pytest.mark.parametrize("kind", LOGS)
def test_common_logs_need_no_option(read, kind):
    assert read(LOGS[kind]) == SLOTS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_log_reads_alike_however_it_is_saved(read, encoding, newline, pack):
    text = lines("{};Goûter", COUNTS, "seq;site\n").replace("\n", newline)
    assert read(pack(text.encode(encoding))) == SLOTS
    sheet = lines("{}", words(1, ""), "ok\n").replace("\n", newline)
    assert read(pack(sheet.encode(encoding)), delivered="ok=1") == SLOTS


def test_json_lines_may_hold_bytes_of_a_code_page(read):
    assert read(lines('{{"seq": {}, "site": "Goûter"}}', COUNTS).encode("cp1252")) == SLOTS


def test_where_keeps_one_link_or_merges_several(read):
    assert read(TWO, where={"gateway": "Roof"}) == read(TWO, where="Gateway=roof") == "101"
    for both in ({"Gateway": ["roof", "yard"]}, "Gateway=*"):
        assert read(TWO, counter="seq", where=both) == "1111"


def test_where_looks_inside_json_lists(read, links):
    heard = {1: "ab", 2: "b", 3: "a"}
    log = lines("{}", [json.dumps({"fCnt": n, "rx": [{"gw": g} for g in heard[n]]}) for n in heard])
    assert read(log, counter="fCnt") == "111"
    assert read(log, where={"rx.gw": "a"}) == "101"
    assert links(log, "rx.gw") == {"a": "101", "b": "110"}


def test_a_device_that_had_another_name_for_a_while_is_one_link(read):
    names = ["door"] * 20 + ["test"] * 30 + ["door"] * 250
    assert read(lines("{at},{}", names, "fCnt,deviceName\n"), counter="fCnt") == "1" * 300


def test_options_choose_among_columns(read):
    log = "1,1,0\n2,0,1\n4,1,0\n"
    assert read(log, counter=1) == "1101"
    assert read(log, delivered=2) == read(log, lost="3") == "101"
    assert read(log, counter=1, delivered=2) == "1001"


def attempts(name, yes, no):
    return lines("{at},{}", words(yes, no), f"seq,{name}\n")


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (attempts("status", "OK", "TIMEOUT"), "delivered to 'status'", {"delivered": "status"}),
        (attempts("status", 0, 1), "'status=VALUE'", {"lost": "status"}),
        (attempts("status", 200, 504), "'status=VALUE'", {"delivered": "Status = 200"}),
        (attempts("crc_ok", 1, 0), "'crc_ok'", {"counter": "seq", "delivered": "crc_ok"}),
        (attempts("result", "received", "lost"), "'result'", {"lost": "result"}),
        (attempts("rtt_ms", 0, ""), r"'rtt_ms=\*'", {"delivered": "rtt_ms=*"}),
        (attempts("x", "gut", "weg"), "no gaps", {"lost": "x=weg"}),
        ("seq,x\n0,OK\n1,OK\n3,OK\n4,lost\n6,OK\n", "'x'", {"counter": "seq", "delivered": "x"}),
        ("seq,rtt\n0,9\n1,9\n3,9\n4,\n5,\n6,9", "rtt=", {"counter": "seq", "delivered": "rtt=*"}),
        (lines("{}", words('{"ok":true}', '{"error":"x"}')), "missing", {"delivered": "ok=true"}),
        (lines("{}", words('{"t":1}', '{"t":1,"lost":true}')), "missing", {"lost": "lost=*"}),
        (lines("{}", words(1, ""), "ok\n"), "line 4 is empty", {"delivered": "ok=1"}),
        (lines("{}", words(1, '""')) + "\n", "line 3 is empty", {"delivered": "1=1"}),
        (lines("{}", words("ok", "lost"), "status\n"), "which column", {"delivered": "status"}),
        ("0\n500\n501\n503\n506\n", "pandas.*header to true", {"counter": 0}),
        (lines("{}", words(0, 1), "verloren\n"), "which column", {"lost": "verloren"}),
        (lines("{at},{}", words(0, 1), "t,verloren\n"), "which column", {"lost": "verloren"}),
        (lines("{}", COUNTS, "millis\n"), "which column", {"counter": "millis"}),
    ],
)
def test_a_log_that_could_be_misread_is_refused_and_reads_with_an_option(
    read, content, message, options
):
    with pytest.raises(AoIError, match=message):
        read(content)
    assert read(content, **options) == SLOTS


def test_an_unclear_counter_is_believed_once_it_is_confirmed(read):
    assert read("seq\n1\n2\n3\n", counter="seq") == "111"
    assert read("0\n5\n6\n", max_gap=4) == "1000011"
    assert read("0\n1\n3\n6\n") == SLOTS


def test_a_value_that_no_row_has_is_refused(read):
    with pytest.raises(AoIError, match=r"no row has 'timeot'.*'OK', 'TIMEOUT'"):
        read(attempts("status", "OK", "TIMEOUT"), lost="status=timeot")


@pytest.mark.parametrize("step", [timedelta(minutes=10), timedelta(hours=5)])
@pytest.mark.parametrize("hour", [12, 24])
@pytest.mark.parametrize(
    "form",
    ["%m/%d/%Y %I:%M %p", "%b %d %Y %H:%M:%S", "%d-%b-%y %H:%M", "%d.%m.%y %H:%M", "%H:%M:%S"],
)
def test_outcomes_are_ordered_across_noon_midnight_and_the_end_of_a_month(read, form, hour, step):
    middle = datetime(2024, 1, 31) + timedelta(hours=hour)
    rows = [f"{middle + (at - 3) * step:{form}},{slot}" for at, slot in enumerate(SLOTS)]
    assert read(lines("{}", rows, "time,ok\n")) == SLOTS
    assert read(lines("{}", rows[::-1], "Zeit,ok\n")) == SLOTS


def test_times_that_leave_the_order_unclear_get_a_warning(read):
    with pytest.warns(UserWarning, match="order of the log is unclear"):
        assert read("date,ok\n01/03/2024,1\n02/02/2024,1\n03/01/2024,0\n") == "110"


def test_a_last_line_that_is_cut_off_is_left_out_with_a_warning(read):
    with pytest.warns(UserWarning, match="last line, 3"):
        assert read('{"seq": 1}\n{"seq": 3}\n{"seq": 4') == "101"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (TWO, {}, "several links, as 'Gateway' has the values 'roof', 'yard'.*Gateway=VALUE"),
        ("seq,board\n" + lines("{0},a\n{0},b", range(9)), {}, "several links, as 'board'"),
        ("seq,dev\n1,a\n2,a\n3,a\n1,b\n2,b\n", {}, "several links, as 'dev'"),
        ("seq,dev\n1,a\n2,a\n300,b\n", {}, "several links, as 'dev'"),
        ("ok,node\n1,7\n0,8\n", {}, "several links, as 'node'"),
        (TWO, {"where": {"Gateway": "attic"}}, "no row is left.*'roof', 'yard'"),
        (TWO, {"where": {"Gatway": "roof"}}, "no column 'gatway'.*did you mean 'gateway'"),
        (TWO, {"where": "roof"}, "COLUMN=VALUE"),
        (TWO, {"counter": "Count"}, "no column 'count'.*'seq', 'Gateway'"),
        (TWO, {"delivered": "seq", "lost": "seq"}, "keep one"),
        ("a,b\n1,5\n2,7\n", {}, "which column to read, of 'a', 'b'"),
        ("seq,ok\n1,1\n5,0\n", {}, "which column to read.*or both"),
        ("timestamp\n600\n1201\n", {}, "which column to read"),
        ("seq,seq\n1,5\n2,7\n", {"counter": "seq"}, "two columns are named 'seq'"),
        ("1\n0\n1\n1\n2\n", {}, "line 5: column '1' is '2', but must be 0 or 1"),
        ("ok\n#DIV/0!\n1\n0\n1\n", {}, "line 2: column 'ok' is '#DIV/0!'"),
        ("n/a\n1\n0\n1\n", {}, "line 1: column '1' is 'n/a'"),
        ("slot,received\n1,\n2,\n", {}, "line 2: column 'received' is ''"),
        ('seq,x\n"1,180",1\n"1,181",1\n', {}, "line 2.*no separators"),
        ("t,ok\n1,1\n2,\n", {}, "line 3: column 'ok' is ''"),
        ("1\n0\n", {"wrap": 256}, "need a counter"),
        ("0\n0\n", {}, "delivers in 0 of its 2 slots"),
        ("seq;x\n999;1\n1.001;1\n", {}, "line 3: column 'seq' is '1.001'"),
        ("seq\n1\n1.2E+11\n", {}, "line 3.*in full"),
        ("seq,x\n1,2\n2,3\n3,4,5\n", {}, "line 4 has 3 cells"),
        ('{"seq": 1}\n{seq: 2}\n', {}, "line 2 is not valid JSON"),
        ("seq,x\n", {}, "no rows below its header"),
        (" \n", {}, "empty"),
        (b"PK\3\4rest", {}, "save it as CSV"),
        (gzip.compress(b"1\n0\n" * 99, mtime=0)[:-6], {}, "gzip file is damaged"),
    ],
)
def test_an_unclear_or_bad_log_is_refused_with_the_cause(read, content, options, message):
    with pytest.raises(AoIError, match=f"log: .*{message}"):
        read(content, **options)


def test_the_size_limit_counts_the_unpacked_text(read, monkeypatch):
    monkeypatch.setattr(reading, "MAX_LOG_BYTES", 1000)
    with pytest.raises(AoIError, match="limit of 1,000 bytes"):
        read(gzip.compress(b"1\n" * 501))


def test_uplinks_and_downlinks_in_one_log_are_two_links(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("direction,fCnt\nup,1\nup,2\ndown,3\nup,5\ndown,4\nup,6\n")
    with pytest.raises(AoIError, match="direction"):
        read_trace(path)
    assert read_trace(path, where={"direction": "up"}).delivered.tolist() == [1, 1, 0, 0, 1, 1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "log",
    [
        'seq,note\n10,"reset\n#4"\n11,\n13,"a 2"" whip"\n16,\n',
        'seq,note\n10,"' + "long\n\n" * 40 + '"\n11,\n13,\n16,x\n',
        '# say "hello\nseq,note\n10,\n11,\n# a "stray, "quote\n13,\n16,x\n',
        "kind,seq\nraw,10\nmean,11\nsum,13\nraw,16\n",
        "kind,seq\nmean,10\nmean,11\nmean,13\nmean,16\n",
        "t,seq\n1,10\n2,11\nTotal,21\nt,seq\n3,13\n4,16\nSum,29\nMean,14.5\n,\n",
        "seq,rssi\n10,-80\n11,\n13,-80\n16,-81\n",
        "rtt,ok\n" + lines("{}", words("3,ok", "-,lost")),
        lines("12:00:0{at},{}", words("ok", "lost"), "Zeit,ok\n"),
    ],
)
def test_every_row_of_a_valid_table_is_read(read, log):
    assert read(log) == SLOTS


@pytest.mark.parametrize(
    ("log", "options", "warning"),
    [
        ("room,seq\n#a,10\nb,11\n#a,13\nb,16\n", {}, "line 2 .* is read as a row"),
        ("#a,10\n\nb,11\nc,13\nd,16\n", {"counter": 2}, "line 1 .* is read as a row"),
        ("t,seq\n1,10\n2,11\n#3,12\n4,13\n5,16\n", {}, "line 4 .* is left out"),
        ("t,seq\n1,10\n2,11\nSum,21\n4,13\n5,16\n", {}, "line 4 .* is left out"),
        (lines("a,{}", [*COUNTS], "k,seq\n") + "sum,17", {}, "line 6 is left out as totals"),
        ("seq,rssi\n10,-9\n11,-9\n,-9\n13,-9\n16,-9\n", {}, "nothing in 'seq'.* line 4"),
        ('seq\tx\n10\ta\n11\t"b\n12\tc"\n13\td\n16\te\n', {}, "line 3 opens a quote"),
        ("n 10\nn 11n 12\nn 13\nn 16\n", {"pattern": r"n (\d+)"}, "line 2 twice"),
        (
            '{"rx": [{"rssi": -9}]}\n' + lines('{{"f_cnt": {}, "rx": [{{"rssi": -9}}]}}', COUNTS),
            {},
            "nothing in 'f_cnt'.* line 1",
        ),
        ("t,rtt\n1,3\n2,3\n,\n3,\n4,3\n5,\n6,\n7,3\n", {"delivered": "rtt=*"}, "line 4"),
    ],
)
def test_a_row_that_may_be_data_or_not_gets_a_warning(read, log, options, warning):
    with pytest.warns(UserWarning, match=warning):
        assert read(log, **options) == SLOTS


def test_a_lost_packet_may_leave_its_whole_row_empty(read):
    assert read(lines("{}", words("3,-80", ","), "rtt,rssi\n"), delivered="rtt=*") == SLOTS
    assert read(lines("a,{},up", words(3, "")), delivered="2=*") == SLOTS
    assert read("rtt,rssi\n-,-\n3,-80\n", delivered="rtt=*") == "01"


@pytest.mark.parametrize("below", ["3,c\n", '3,"c\n4,d\n'])
def test_a_stray_quote_cannot_hide_the_rows_below_it(read, below):
    with pytest.raises(AoIError, match="line 3 opens a quote"):
        read(f'seq,note\n1,a\n2,"b\n{below}', counter="seq")


@pytest.mark.parametrize(
    ("row", "options", "expected"),
    [
        ("0 255", {"counter": 1}, "1"),
        ("7,300,1024", {"counter": 1}, "1"),
        ("4,1,0", {"delivered": 2}, "1"),
        ("10", {"counter": 1}, "1"),
        ("10 11 13 16", {"counter": 1}, SLOTS),
        ("0,0,1,0,1,1,0", {"lost": 1}, SLOTS),
    ],
)
def test_one_line_is_one_row_unless_it_plainly_counts(read, row, options, expected):
    assert read(row, **options) == expected


def test_a_pattern_is_sought_in_each_line_or_in_the_counters_column(read, links):
    text = lines('[{at}] radio: "got seq {}, rssi -80\n# idle', COUNTS, "Booting, wait\n")
    assert read(text, pattern=r"seq (\d+)") == SLOTS
    table = lines("seq 99,7,seq {}", COUNTS, "note,from,payload\n") + "x,7,hello\nx,8,seq 11\n"
    assert read(table, counter="payload", pattern=r"^seq (\d+)", where="from=7") == SLOTS
    assert read(table, pattern=r",seq (\d+)", where="from=7") == SLOTS
    with pytest.raises(AoIError, match="several links, as 'from'"):
        read(table, pattern=r",seq (\d+)")
    named = "a got 1\nb got 1\na got 2\na got 3\nb got 3\n"
    pattern = r"(?P<node>\w) got (?P<counter>\d+)"
    assert links(named, "node", pattern=pattern) == {"a": "111", "b": "101"}
    assert read(named, pattern=r"b got (?P<n>\d+)") == "101"
    assert read(named, pattern=r"(?P<x>b) got (?P<n>\d+)", counter="n") == "101"


def test_a_list_is_found_inside_a_json_object(read):
    packets = [{"seq": count} for count in COUNTS]
    log = {"channels": [1, 6], "result": {"packets": packets, "note": "[{"}, "n": 4}
    assert read(json.dumps(log)) == read(json.dumps(log, indent=2)) == SLOTS
    runs = {"runs": [{"packets": packets[:2]}, {"packets": packets[2:]}]}
    assert read(json.dumps(runs), records="runs.packets") == SLOTS


def test_each_column_of_outcomes_is_a_link(read, links):
    log = "slot,a,b\n0,1,ok\n1,0,ok\n2,1,\n"
    assert links(log, None, delivered=["a", "b=ok"]) == {"a": "101", "b": "110"}
    with pytest.raises(AoIError, match="links 'a', 'b', but one is needed"):
        read(log, delivered=["a", "b=ok"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pattern": "seq"}, "one group"),
        ({"pattern": "(a)(b)"}, "one group"),
        ({"pattern": "("}, "unterminated"),
        ({"pattern": r"n=(\d+)"}, "matches no row"),
        ({"pattern": r"(?P<a>\d),(?P<b>\d)"}, "no group for the counter"),
        ({"time": "t"}, "time needs period"),
        ({"time": "t", "counter": "seq"}, "time gives the slots"),
        ({"time": "t", "period": 0}, "period is 0"),
        ({"period": 2}, "a divisor of every step"),
        ({"delivered": "ok", "period": 2}, "need a counter"),
        ({"delivered": "ok", "session": "t"}, "need a counter"),
        ({"delivered": ["ok", "OK"]}, "each column once"),
        ({"records": "packets"}, "not JSON"),
        ({"header": "perhaps"}, "true or false"),
        ({"restart": 9}, "restart is 9"),
        ({"restart": "soon"}, "number of a line"),
        ({"counter": "seq", "session": "ok"}, "take turns"),
        ({"by": "t", "where": "t=9"}, "no row is left"),
    ],
)
def test_an_option_that_cannot_have_its_effect_is_refused(read, options, message):
    with pytest.raises(AoIError, match=message):
        read("t,seq,ok\n1,1,1\n2,2,0\n3,3,1\n", **options)


@pytest.mark.parametrize("mark", ["-1", "inf", "<NA>", "--", "?"])
def test_one_odd_value_among_measurements_gets_a_warning_and_an_option(read, mark):
    log = lines(
        "{at},{}", [at / 2 if slot == "1" else mark for at, slot in enumerate(SLOTS)], "t,x\n"
    )
    with pytest.warns(UserWarning, match="among its measurements") as caught:
        read(log, delivered="x=*")
    assert f"set lost to 'x={mark}'" in str(caught[0].message)
    assert read(log, lost=f"x={mark}") == SLOTS


def test_json_may_hold_each_value_or_each_row_in_a_list(read):
    assert read(json.dumps([{"icmp.seq": [str(n)]} for n in COUNTS]), counter="icmp.seq") == SLOTS
    with pytest.raises(AoIError, match="is '1; 2'"):
        read('[{"n": [1, 2]}]', counter="n")
    rows = [[0.5, n] for n in COUNTS]
    assert read(json.dumps(rows), counter=2) == SLOTS
    assert read(json.dumps({"index": [0], "data": rows}), records="data", counter=2) == SLOTS


def test_a_link_that_never_delivers_is_named(links):
    with pytest.raises(AoIError, match=r"'b' never delivers.*leave out its column"):
        links("a,b\n1,0\n0,0\n", None, delivered=["a", "b"])
