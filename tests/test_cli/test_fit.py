from pathlib import Path

import pytest
from PIL import Image

from aoi_gym import Scenario, Trace, make_scenario

QUICK = "--slots 2000 --runs 4"


@pytest.fixture
def log(cli):
    rows = [f"{n},roof\n" * (n % 4 != 3) + f"{n},yard\n" * (n % 10 < 5) for n in range(201)]
    Path("log.csv").write_text("n,node\n" + "".join(rows))


def test_two_commands_lead_from_a_log_to_a_table_that_needs_no_log(cli, log):
    line = f"fit log.csv --counter n --by node --set max_rate=1/4 {QUICK}"
    printed = cli(f"{line} --out link.toml --plot link.png")
    assert "roof 24.9% 1.00 1 " in " ".join(printed.split())
    assert "log.csv: read column 'n' as the numbers of received packets" in printed
    assert Image.open("link.png").format == "PNG"
    Path("log.csv").unlink()
    links = [Trace("1110" * 50 + "1"), Trace("1111100000" * 20 + "1")]
    assert make_scenario("link.toml") == Scenario(channel=links, max_rate=0.25)
    cli(f"benchmark link.toml -p dpp {QUICK} --json out.json")
    assert make_scenario("out.json") == make_scenario("link.toml")


@pytest.mark.parametrize(
    ("content", "flags", "expected"),
    [
        ("a,b\n1,0\n0,1\n1,1\n", "--delivered a --delivered b", ["101", "011"]),
        ("a,b\n1,0\n0,1\n0,0\n", "--lost a --lost b", ["011", "101"]),
        ("gw,n\na,1\nb,1\na,2\na,4\n", "--by gw --counter n", ["1101", "1000"]),
        ("n=1 ok\nn=3 ok\n", r"--pattern n=(\d+)", ["101"]),
        ("0\n60\n181\n", "--time 1 --period 60 --header false", ["1101"]),
        ('{"a": [{"seq": 1}, {"seq": 3}], "b": [{"seq": 1}]}', "--records a", ["101"]),
        ("seq,key\n1,a\n3,a\n2,b\n", "--session key", ["1011"]),
        ("seq\n5\n7\n6\n6\n", "--restart 4 --restart 5", ["10111"]),
    ],
)
def test_each_flag_reaches_the_reader(cli, content, flags, expected):
    Path("log").write_text(content)
    cli(f"fit log {flags} {QUICK} --out link.toml")
    assert list(dict.fromkeys(make_scenario("link.toml").channel)) == list(map(Trace, expected))


def test_set_takes_a_log_with_its_options(cli, log):
    table = 'channel={file = "log.csv", counter = "n", where = "node=roof"}'
    cli(f"benchmark -p dpp {QUICK} --no-bound --json out.json --set", table)
    assert make_scenario("out.json") == Scenario(channel=Trace("1110" * 50 + "1"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit log.csv --counter n", "several links, as 'node'"),
        ("fit gone.csv", "gone.csv: cannot read"),
        ("fit log.csv --markov", "give --out"),
        ("fit log.csv --out log.csv", "'.toml'"),
        ("fit log.csv --plot a.bmp", "'.png'"),
        ("benchmark --set channel=log.csv", """--set 'channel={file = "log.csv", OPTION"""),
        ("benchmark log.csv", "--set channel=LOG"),
        ("benchmark --set channel=log.csv", "options of read_trace, of aoi-gym fit"),
    ],
)
def test_a_refusal_names_the_way_out(cli, log, line, message):
    assert message in cli(line, fails=True)
