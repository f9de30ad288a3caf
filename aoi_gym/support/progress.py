"""Progress: bars on a terminal, one updated cell in a notebook, and a line now and then in a log.

Work that will take long says so once, as soon as its pace is known.
"""

import contextlib
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from rich.progress import Progress

Report: TypeAlias = Callable[[float], None]  # takes the share that is done

_LOG_EVERY_SECONDS = 10
_REDRAW_SECONDS = 1  # in a notebook
_LAP_SECONDS = 1
_LONG_SECONDS = 30
_QUIET_SECONDS = 1  # `reporter` shows nothing of work that is done by then

_showing: "list[Bars]" = []  # only one display can be live, so nested work shares the outermost


class Bars:
    def __init__(self, display: "Progress", logged: bool, notebook: bool = False) -> None:
        self._display, self._logged, self._notebook = display, logged, notebook
        self._last_line = time.monotonic()
        self._cell: Any = None
        self._threads: dict[int, int] = {}  # that added each bar
        self._announced: set[str] = set()

    @classmethod
    def hidden(cls) -> "Bars":
        from rich.progress import Progress

        return cls(Progress(disable=True), logged=False)

    def add(self, label: str) -> Callable[..., None]:
        """A new bar, as a function of the share that is done and an optional note."""
        task = self._display.add_task(label, total=1, note="")
        forecast = _Forecast()
        self._threads[task] = threading.get_ident()

        def update(share: float, note: str = "") -> None:
            self._display.update(task, completed=share, note=note)
            if (self._logged or self._notebook) and (left := forecast.news(share)):
                self._say(f"{label}: about {_duration(left)} to go")
            waited = time.monotonic() - self._last_line
            if self._logged and waited > _LOG_EVERY_SECONDS:
                self._say(f"{label}: {share:.0%} {note}".strip())
            elif self._notebook and waited > _REDRAW_SECONDS:
                bar = ("█" * round(20 * share)).ljust(20, "░")
                self._draw(f"{label} {bar} {share:.0%} {note}".strip())

        return update

    def announce(self, label: str) -> None:
        """Say in a log, once, what a wait is for. A bar says so by itself."""
        if self._logged and label not in self._announced:
            self._announced.add(label)
            self._say(f"{label} ...")

    def _say(self, line: str) -> None:
        self._last_line = time.monotonic()
        print(line, file=sys.stderr, flush=True)

    def _draw(self, line: str) -> None:
        """In one output of the cell, which needs no widgets."""
        self._last_line, content = time.monotonic(), {"text/plain": line}
        if self._cell is not None:
            self._cell.update(content, raw=True)
        elif line:
            self._cell = sys.modules["IPython.display"].display(content, raw=True, display_id=True)


class _Forecast:
    """Estimates the time that is left from the progress in each short lap.

    It goes by the quicker of the last two laps, since one may have waited for the compiler.
    """

    def __init__(self) -> None:
        self._begin_lap(0.0, math.inf)
        self._last_estimate = 0.0
        self._told = False

    def news(self, share: float) -> float:
        """The seconds to go, the first time that they are known to be many. Otherwise 0."""
        now = time.monotonic()
        spent = now - self._lap_time
        done = share - self._lap_share
        if done < 0:  # the work begins, or begins again
            self._begin_lap(now, share)
            self._last_estimate = 0.0
            self._told = False
        if spent < _LAP_SECONDS or done <= 0:
            return 0.0
        estimate = spent * (1 - share) / done
        left = min(self._last_estimate, estimate)
        self._last_estimate = estimate
        self._begin_lap(now, share)
        if self._told or left <= _LONG_SECONDS:
            return 0.0
        self._told = True
        return left

    def _begin_lap(self, now: float, share: float) -> None:
        self._lap_time = now
        self._lap_share = share


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{round(seconds, -1):.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 5400 else f"{seconds / 3600:.1f} hours"


@contextlib.contextmanager
def progress_bars(show: bool = True) -> Iterator[Bars]:
    if not show:
        yield Bars.hidden()
    elif _showing:
        bars, thread = _showing[0], threading.get_ident()
        before = set(bars._display.task_ids)
        try:
            yield bars
        finally:
            for task in set(bars._display.task_ids) - before:
                if bars._threads.get(task) == thread:
                    bars._display.remove_task(task)
    else:
        with _new_bars() as bars:
            _showing.append(bars)
            try:
                yield bars
            finally:
                _showing.remove(bars)


@contextlib.contextmanager
def _new_bars() -> Iterator[Bars]:
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    notebook = console.is_jupyter and "IPython.display" in sys.modules
    live = console.is_terminal and not console.is_jupyter
    display = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=20),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(compact=True),
        progress.TextColumn("{task.fields[note]}", markup=False),
        console=console,
        transient=True,
        disable=not live,
        # Rich sends what is printed to its own stream, which is right only if that is the same one.
        redirect_stdout=bool(sys.stdout and sys.stdout.isatty()),
    )
    bars = Bars(display, logged=not (live or notebook), notebook=notebook)
    try:
        with display if live else contextlib.nullcontext():
            yield bars
    finally:
        bars._draw("")


@contextlib.contextmanager
def reporter(progress: bool | Report, label: str) -> Iterator[Report]:
    """The caller's own function, or one that does nothing, or for True a bar that appears late."""
    if callable(progress) or not progress:
        yield progress if callable(progress) else lambda share: None
        return
    with contextlib.ExitStack() as stack:
        began = time.monotonic()
        updates: list[Report] = []

        def report(share: float) -> None:
            if not updates and time.monotonic() - began > _QUIET_SECONDS:
                bars = stack.enter_context(progress_bars())
                bars.announce(label)
                updates.append(bars.add(label))
            for update in updates:
                update(share)

        yield report


@contextlib.contextmanager
def waiting(label: str) -> Iterator[None]:
    """Name a wait of unknown length, if progress is being shown and the wait is long."""
    if not _showing:
        yield
        return
    bars = _showing[0]
    task = bars._display.add_task(label, total=None, note="", visible=False)

    def show() -> None:
        bars._display.update(task, visible=True)
        bars.announce(label)
        if bars._notebook:
            bars._draw(f"{label} ...")

    timer = threading.Timer(_QUIET_SECONDS, show)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        bars._display.remove_task(task)
