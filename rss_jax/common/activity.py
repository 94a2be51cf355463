"""Naming the slow steps that lie deep within a solve, for whoever shows progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_running: list[str] = []
_watchers: list[Callable[[], object]] = []


@contextmanager
def doing(step: str) -> Iterator[None]:
    _running.append(step)
    try:
        _tell()
        yield
    finally:
        _running.remove(step)
        _tell()


def current() -> str | None:
    """The latest step that is still running, in any thread."""
    return next(iter(_running[-1:]), None)


@contextmanager
def watching(changed: Callable[[], object]) -> Iterator[None]:
    """Within this, `changed` is called when a step starts or ends, on that step's thread."""
    _watchers.append(changed)
    try:
        yield
    finally:
        _watchers.remove(changed)


def _tell() -> None:
    for changed in tuple(_watchers):
        changed()
