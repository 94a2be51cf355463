"""One bar for all the phases of a command, drawn only on a terminal."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, redirect_stderr, suppress
from typing import Any, TextIO

from rss_jax.common import activity

_TICK = 0.2  # Seconds between drawings.
_STARTS = {"reading": 0, "solving": 0.05, "evaluating": 0.9, "the report": 0.9, "writing": 0.95}
"""How full the bar is when each phase starts. Solving moves it up to the report's mark."""


class Bar:
    """Without a terminal, every method does nothing."""

    def __init__(self, terminal: TextIO | None) -> None:
        self._terminal, self._lock, self._closed = terminal, threading.RLock(), threading.Event()
        self._phase, self._unit, self._done, self._total = "reading", "", 0, 0
        self._started = self._phase_started = time.monotonic()
        self._width_drawn, self._line_is_taken = 0, False

    def begin(self, phase: str) -> None:
        with self._lock:
            self._phase, self._phase_started = phase, time.monotonic()
            self.draw()

    def solving(self, total: int, unit: str = "items") -> Callable[[int], None]:
        """Begin that phase. Returns a function to call with each count that is finished."""
        self._unit, self._total = unit, total
        self.begin("solving")

        def advance(count: int) -> None:
            with self._lock:
                self._done += count

        return advance

    def close(self) -> None:
        """Leave the terminal to other output."""
        with self._lock:
            self._closed.set()
            self._show("")

    def draw(self) -> None:
        with self._lock:
            if self._terminal and not self._closed.is_set() and not self._line_is_taken:
                self._show(self._line(self._terminal))

    def tick(self) -> None:
        while not self._closed.wait(_TICK):
            self.draw()

    def write_above(self, text: str) -> None:
        """The bar comes back at the next tick, if the text ends its line."""
        with self._lock:
            if self._terminal and text:
                self._show("")
                self._terminal.write(text)
                self._line_is_taken = not text.endswith("\n")

    def _line(self, terminal: TextIO) -> str:
        from tqdm import tqdm

        now, full = time.monotonic(), _STARTS[self._phase]
        name, figures = self._phase, tqdm.format_interval(now - self._started)
        if self._phase == "solving":
            share = min(self._done / max(self._total, 1), 1)
            full += share * (_STARTS["the report"] - full)
            name = activity.current() or name
            figures = f"{self._done:,}/{self._total:,} {self._unit}, {figures}"
            if 0 < share < 1:
                left = (now - self._phase_started) * (1 - share) / share
                figures += f", {tqdm.format_interval(left)} left"
        return tqdm.format_meter(
            full,
            1,
            0,
            ncols=_columns(terminal) - 1,  # A full line would wrap, and could not be wiped.
            ascii="utf" not in (terminal.encoding or "").lower(),
            bar_format=f"{name:<10} {{percentage:3.0f}}%|{{bar}}| {figures}",
        )

    def _show(self, line: str) -> None:
        if self._terminal and (line or self._width_drawn):
            with suppress(OSError):  # A long run should outlive its terminal.
                self._terminal.write(f"\r{line:<{self._width_drawn}}" + ("" if line else "\r"))
                self._terminal.flush()
            self._width_drawn = len(line)


class _AboveBar:
    """Stands in for standard error, so that notes, warnings and logs all get a clean line."""

    def __init__(self, bar: Bar, terminal: TextIO) -> None:
        self._bar, self._terminal = bar, terminal

    def write(self, text: str) -> int:
        self._bar.write_above(text)
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._terminal, name)


@contextmanager
def progress_bar() -> Iterator[Bar]:
    """A bar that starts at "reading", and is wiped at the end."""
    terminal = sys.stderr
    if terminal is None or not terminal.isatty():
        yield Bar(None)
        return
    bar = Bar(terminal)
    above: Any = _AboveBar(bar, terminal)
    with redirect_stderr(above), activity.watching(bar.draw), closing(bar):
        bar.draw()
        threading.Thread(target=bar.tick, daemon=True).start()
        yield bar


def _columns(terminal: TextIO) -> int:
    try:
        return os.get_terminal_size(terminal.fileno()).columns or 80
    except (OSError, ValueError):
        return 80
