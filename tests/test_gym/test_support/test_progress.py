import contextlib
import io
import types

import pytest

from aoi_gym.support import progress
from aoi_gym.support.progress import progress_bars, reporter


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def clock(monkeypatch):
    clock = types.SimpleNamespace(now=100.0)
    monkeypatch.setattr(progress, "time", types.SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def work(clock, report, seconds, steps=1000):
    for step in range(steps):
        clock.now += seconds / steps
        report((step + 1) / steps)


def test_prints_reach_redirected_stdout_while_bars_are_on_a_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    out, terminal = io.StringIO(), Terminal()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(terminal),
        progress_bars() as bars,
    ):
        bars.add("evaluating")(0.5)
        print("from the policy")
    assert out.getvalue() == "from the policy\n"
    assert "evaluating" in terminal.getvalue()


def test_long_work_says_at_the_start_how_long_it_will_take(clock, capsys):
    with reporter(True, "evaluating") as report:
        work(clock, report, 300)
    lines = capsys.readouterr().err.splitlines()
    assert lines[:3] == ["evaluating ...", "evaluating: about 5 minutes to go", "evaluating: 5%"]
    assert len(lines) <= 32


def test_short_work_says_nothing_even_after_a_wait_for_the_compiler(clock, capsys):
    with progress_bars() as bars:
        update = bars.add("dpp")
        update(0.0001)
        clock.now += 5
        work(clock, update, 4)
    assert capsys.readouterr().err == ""


def test_nested_work_shares_the_display_and_leaves_no_bar_behind():
    with progress_bars() as outer:
        outer.add("benchmark")
        with progress_bars() as inner:
            inner.add("solving")
        assert inner is outer
        assert [task.description for task in outer._display.tasks] == ["benchmark"]


@pytest.mark.slow
def test_a_notebook_gets_one_output_that_is_updated_and_then_cleared():
    import nbclient
    import nbformat

    code = """import time, aoi_gym
def slow(seen):
    time.sleep(0.002)
    return seen[:, 0] > 9e9
aoi_gym.evaluate(lambda seen: slow(seen).astype(int), slots=2500, runs=2, warmup=0);"""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    client, drawn = nbclient.NotebookClient(notebook, timeout=600), []
    process = client.process_message

    def watch(message, *arguments):
        if "display_data" in message["msg_type"]:
            drawn.append(message["content"]["data"]["text/plain"])
        return process(message, *arguments)

    client.process_message = watch
    (output,) = client.execute().cells[0].outputs
    assert output.data == {"text/plain": ""}
    assert 3 <= len(drawn) <= 30
    assert drawn[0].startswith("evaluating █")
