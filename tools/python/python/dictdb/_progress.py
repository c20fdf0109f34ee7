"""Shows the progress of long work, on a terminal or in a notebook."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Report = Callable[[str, int, int | None], object]
"""Takes a phase, how much of it is done, and the total if that is known."""
Progress = Report | bool | None

_QUIET_SECONDS = 1.0
_BAR_WIDTH = 24


class _Line:
    """One line of standard error, which is drawn over."""

    def __init__(self, title: str, delay: float) -> None:
        self._title = title
        self._due = time.monotonic() + delay
        self._width = 0

    def __call__(self, phase: str, done: int, total: int | None) -> None:
        if time.monotonic() < self._due:
            return
        if total:
            share = min(done / total, 1)
            amount = f"[{'#' * int(share * _BAR_WIDTH):<{_BAR_WIDTH}}] {share:4.0%}"
        else:
            amount = f"{done:,}"
        self._draw(f"{self._title}: {phase} {amount}")
        self._due = time.monotonic() + 0.1

    def clear(self) -> None:
        if self._width:
            self._draw("", end="\r")

    def _draw(self, text: str, end: str = "") -> None:
        print(f"\r{text:<{self._width}}", end=end, file=sys.stderr, flush=True)
        self._width = len(text)


def _is_watched() -> bool:
    is_notebook = type(sys.stderr).__module__.startswith(("ipykernel", "marimo"))
    return is_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def reporting(progress: Progress, title: str) -> Iterator[Report]:
    """The function to call with progress. By default, quick or unwatched work shows none."""
    if callable(progress):
        yield progress
    elif progress or (progress is None and _is_watched()):
        line = _Line(title, 0 if progress else _QUIET_SECONDS)
        try:
            yield line
        finally:
            line.clear()
    else:
        yield lambda phase, done, total: None
