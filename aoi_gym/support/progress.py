"""Progress on standard error: bars on a terminal, and a line now and then in a log."""

import contextlib
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

_LOG_EVERY_SECONDS = 10


class Bars:
    def __init__(self, display: Progress, logged: bool) -> None:
        self._display, self._logged = display, logged
        self._last_line = time.monotonic()

    @classmethod
    def hidden(cls) -> "Bars":
        return cls(Progress(disable=True), logged=False)

    def add(self, label: str) -> Callable[..., None]:
        """A new bar, as a function of the share that is done and an optional note."""
        task = self._display.add_task(label, total=1, note="")

        def update(share: float, note: str = "") -> None:
            self._display.update(task, completed=share, note=note)
            if self._logged and time.monotonic() - self._last_line > _LOG_EVERY_SECONDS:
                self._last_line = time.monotonic()
                self._display.console.out(f"{label}: {share:.0%} {note}".strip(), highlight=False)

        return update


@contextlib.contextmanager
def progress_bars(show: bool = True) -> Iterator[Bars]:
    console = Console(stderr=True)
    live = console.is_terminal or console.is_jupyter
    display = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=20),
        TaskProgressColumn(),
        TimeRemainingColumn(compact=True),
        TextColumn("{task.fields[note]}", markup=False),
        console=console,
        transient=True,
        disable=not (show and live),
    )
    with contextlib.nullcontext() if display.disable else display:
        yield Bars(display, logged=show and not live)
