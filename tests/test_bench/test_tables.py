import pytest

from aoi_bench.tables import RESULT_HEADER, text_table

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
    shown = text_table(RESULT_HEADER, [[name, *FIGURES]]).splitlines()
    assert [line.split()[0] for line in shown[2:]] == lines
    assert all(figure in shown[2] for figure in FIGURES)
    assert max(map(len, shown)) <= 80
