"""Getting a later step's kernel ready on a spare core, while an earlier step waits for its own.

A small job is nearly all compiling, one kernel after another, and each takes one core. A rehearsal
does the later step on stand-in data and drops the answer. So it cannot change a result, and it
starts only if some kernel turns out not to be in memory.
"""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import jax
import numpy as np

from rss_jax.common.threads import cores
from rss_jax.engine.shapes import side_job

_MOST_CELLS = 3000  # Items times periods. Larger jobs have tight shapes, which are hard to foresee.

_waiting: list[threading.Thread] = []
_lock = threading.Lock()


@contextmanager
def rehearsing(step: Callable[[], object], cells: int = 0) -> Iterator[None]:
    """Within this, `step` may run on another thread. It must change nothing that others read."""
    if cells > _MOST_CELLS or cores() < 2:
        yield
        return
    settings = jax.config.values

    def rehearse() -> None:
        float64, device = settings["jax_enable_x64"], settings["jax_default_device"]
        try:
            with jax.enable_x64(float64), jax.default_device(device), np.errstate(all="ignore"):
                step()
        except Exception:  # If it matters, the real step will meet it too.
            logging.getLogger("rss_jax").debug("A rehearsal failed.", exc_info=True)

    thread = threading.Thread(target=side_job().run, args=(rehearse,), name="rehearsal")
    with _lock:
        _waiting.append(thread)
    try:
        yield
    finally:
        with _lock, suppress(ValueError):
            _waiting.remove(thread)
        if thread.is_alive():
            thread.join()


def begin() -> None:
    """Start the rehearsals that are waiting for a reason to."""
    with _lock, suppress(RuntimeError):  # The system may have no thread to spare.
        while _waiting:
            _waiting.pop().start()
