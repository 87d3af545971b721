"""Showing on a terminal that long work goes on."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from .._model.arguments import Progress
from .._plain import printable
from .._solve.effort import effort

_QUIET_SECONDS = 1.5
_REFRESH_SECONDS = 0.2


@contextmanager
def progress_bar(description: str) -> Iterator[Progress]:
    """A function of (done, total) that moves a bar. Until it is called, the bar counts the work done."""
    moved: list[tuple[int, int]] = []
    over, begun, periods_before = threading.Event(), time.monotonic(), effort.periods

    def display() -> None:
        if over.wait(_QUIET_SECONDS):
            return
        from rich import progress
        from rich.console import Console

        with progress.Progress(console=Console(stderr=True), transient=True, auto_refresh=False) as bar:
            task = bar.add_task(description, total=None)
            while not over.wait(_REFRESH_SECONDS):
                said, solved = (
                    f"{description}: {time.monotonic() - begun:.0f} s",
                    effort.periods - periods_before,
                )
                done, total = moved[0] if moved else (0, None)
                said += f", {solved:,.0f} cycles of seasons solved" if solved >= 2 and not moved else ""
                bar.update(task, description=said, completed=done, total=total, refresh=True)

    def move(done: int, total: int) -> None:
        moved[:] = [(done, total)]

    thread = threading.Thread(target=display if sys.stderr.isatty() else None, daemon=True)
    thread.start()
    parting: list[str] = []
    try:
        yield move
    except KeyboardInterrupt as interrupt:
        parting = getattr(interrupt, "__notes__", [])  # such as the best values of a search
        raise
    finally:
        over.set()
        thread.join()
        for note in parting:
            print(printable(note), file=sys.stderr)
