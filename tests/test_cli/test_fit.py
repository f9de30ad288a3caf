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
    ("line", "message"),
    [
        ("fit log.csv --counter n", "several links, as 'node'"),
        ("fit gone.csv", "gone.csv: cannot read"),
        ("fit log.csv --markov", "give --out"),
        ("fit log.csv --out log.csv", "'.toml'"),
        ("fit log.csv --plot a.bmp", "'.png'"),
        ("benchmark --set channel=log.csv", "--out link.toml"),
        ("benchmark log.csv", "--set channel=LOG"),
        ("benchmark --set channel=log.csv", "options of read_trace, of aoi-gym fit"),
    ],
)
def test_a_refusal_names_the_way_out(cli, log, line, message):
    assert message in cli(line, fails=True)
