"""The bar, on a pseudo-terminal."""

import os
import re
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest

from rss_jax.cli import main
from rss_jax.cli.console import say
from rss_jax.cli.progress import progress_bar
from rss_jax.common.activity import doing
from rss_jax.engine import compiling

termios = pytest.importorskip("termios")

COSTS = ["--order-cost=30", "--review-cost=10", "--holding-cost=1", "--shortage-cost=10"]


class Terminal:
    def __init__(self):
        self.text, self.changed = "", threading.Condition()
        self.far_end, near_end = os.openpty()
        self.file = open(near_end, "w", buffering=1, encoding="ascii")  # noqa: SIM115
        termios.tcsetwinsize(near_end, (24, 70))
        self.reader = threading.Thread(target=self._read)
        self.reader.start()

    def _read(self):
        with suppress(OSError):
            while data := os.read(self.far_end, 4096):
                with self.changed:
                    self.text += data.decode()
                    self.changed.notify_all()

    def shows(self, pattern):
        with self.changed:
            return self.changed.wait_for(lambda: re.search(pattern, self.text), timeout=60)

    def close(self):
        self.file.close()
        self.reader.join()

    def screen(self):
        """The lines that are left, where a carriage return lets text be written over."""
        self.close()
        lines = []
        for written in self.text.split("\n"):
            line = ""
            for part in written.split("\r"):
                line = part + line[len(part) :]
            lines.append(line.rstrip())
        return lines


@pytest.fixture
def terminal():
    terminal = Terminal()
    yield terminal
    terminal.close()
    os.close(terminal.far_end)


def test_the_bar_names_each_phase_and_leaves_notes_and_table_as_they_are(
    terminal, monkeypatch, capsys
):
    Path("forecast.csv").write_text("item,1,2,3\na,20,30,40\nb,5,5,x\nc,9,9,9\n")
    command = ["solve", "forecast.csv", *COSTS, "--report=page.html", "--method=heuristic"]
    main(command)
    table, notes = (text.splitlines() for text in capsys.readouterr())
    assert not any("%|" in line for line in notes)

    monkeypatch.setattr(compiling, "_slots", {})
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", terminal.file)
        patch.setattr(sys, "stderr", terminal.file)
        main([*command, "--no-cache"])
    assert terminal.screen() == [*notes[:-2], *table, *notes[-2:], ""]
    drawn = re.findall(r"\r(([a-z ]+?) +(\d+)%\|[^\r]*)", terminal.text)
    lines, phases, shares = zip(*drawn, strict=True)
    expected = ["reading", "solving", "compiling", "evaluating", "the report", "writing"]
    assert list(dict.fromkeys(phases)) == expected
    assert list(shares) == sorted(shares, key=int)
    assert "2/2 items" in terminal.text
    assert max(map(len, lines)) < 70


def test_the_clock_ticks_in_a_long_step_and_a_failure_wipes_the_bar(terminal, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal.file)
    with suppress(KeyboardInterrupt), progress_bar() as bar:
        bar.solving(4)(1)
        with doing("compiling"):
            say("A note.")
            assert terminal.shows(r"compiling +26%.* 1/4 items, 00:0[1-9]")
            print("A warning", end="", file=sys.stderr)
            bar.draw()
            print(" in two parts.", file=sys.stderr)
            bar.draw()
            raise KeyboardInterrupt
    assert terminal.screen() == ["A note.", "A warning in two parts.", ""]
