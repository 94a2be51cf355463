"""Notes and failures, on standard error."""

import sys
from collections.abc import Mapping
from itertools import islice

_FAILURES_SHOWN = 10


def say(text: str) -> None:
    # Messages quote the user's cells, which must not be able to steer the terminal.
    safe = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
    print(safe, file=sys.stderr)


def say_failures(failures: Mapping[str, str], listing: str = "--summary") -> None:
    for item, cause in islice(failures.items(), _FAILURES_SHOWN):
        say(f"Item {item!r} was not solved. {cause}")
    if len(failures) > _FAILURES_SHOWN:
        say(f"{len(failures) - _FAILURES_SHOWN:,} more were not solved; {listing} lists them all.")
