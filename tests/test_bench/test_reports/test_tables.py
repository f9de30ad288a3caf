import pytest
from hypothesis import given
from hypothesis import strategies as st

from aoi_bench.reports.files import read_csv, write_csv
from aoi_bench.reports.rows import result_table
from aoi_bench.reports.tables import text_table

FIGURES = ["1234.56 ± 12.34", "0.0099692", "+123.45 ± 12.34", "123.45", "infeasible"]


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("channel-aware:tune=false", ["channel-aware:", "tune=false"]),
        ("experiments/bursty/long-run/seed-12", ["experiments/bursty/", "long-run/seed-12"]),
        ("dpp:a_very_long_setting_name=0.5", ["dpp:", "a_very_long_setting_", "name=0.5"]),
        ("x" * 30, ["x" * 20, "x" * 10]),
        ("dpp:queue_weight=0.5", ["dpp:queue_weight=0.5"]),
    ],
)
def test_a_long_name_breaks_after_a_mark_and_the_figures_stay_whole(name, lines):
    shown = text_table(result_table([])[0], [[name, *FIGURES]]).splitlines()
    assert [line.split()[0] for line in shown[2:]] == lines
    assert all(figure in shown[2] for figure in FIGURES)
    assert max(map(len, shown)) <= 80


_WORDS = st.text(st.characters(categories=("L", "N", "P", "S")), min_size=1, max_size=120)
_FIGURES = st.none() | st.booleans() | st.floats(allow_nan=False, allow_infinity=False)


@given(_WORDS.filter(lambda text: text[0] != "'"), _FIGURES | st.lists(st.integers()))
def test_csv_gives_back_what_was_written(tmp_path_factory, label, value):
    path, rows = tmp_path_factory.mktemp("csv") / "a.csv", [{"policy": label, "aoi": value}]
    write_csv(path, rows)
    assert read_csv(path) == rows


@given(_WORDS, _WORDS)
def test_a_table_fits_80_columns_and_keeps_its_figures_whole(label, note):
    figures = ["12345.67 ± 123.45", "0.0050012", "+1234.56 ± 12.34", "1234.56"]
    text = text_table("abcdef", [[label, *figures, "unavailable"]], [note])
    assert max(map(len, text.splitlines())) <= 80
    assert all(figure in text for figure in figures)
