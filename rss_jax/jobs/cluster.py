"""Solving a catalogue's partitions on the workers of a Dask cluster."""

import pickle
import sys
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from typing import Any

import jax

from rss_jax import __version__
from rss_jax.common import cache_folder
from rss_jax.common.errors import InputError
from rss_jax.common.imports import let_in
from rss_jax.jobs.partitions import Answers, Partition, Runner, Task, answer, in_float64, keywords
from rss_jax.model.options import Options

_POLL = 0.1  # Seconds. Dask's own `wait` works only with a default client.
_PATIENCE = 60  # Seconds for which all workers may be paused and idle before the run gives up.
MORE_MEMORY = "Start each machine's worker with --memory-limit 0.9, a share of all its memory."


def _distributed() -> Any:
    let_in("pandas")  # Dask compares its version with the workers'.
    try:
        import distributed
    except ImportError:
        raise InputError('a cluster needs Dask: pip install "dask[distributed]"') from None
    return distributed


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at this address. The cluster's failures become plain messages."""
    distributed = _distributed()
    if not address.strip():  # Dask would start a cluster of its own.
        raise InputError("--scheduler needs an address, such as tcp://host:8786")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            yield client
        except distributed.KilledWorker:
            raise InputError(
                "one part of the catalogue was being solved each time that a worker died, and "
                f"Dask has given up on it. The workers may need more memory. {MORE_MEMORY}"
            ) from None
        except CancelledError as error:
            raise InputError(f"lost the Dask scheduler at {address}: {error}") from None


def short_of_memory(client: Any) -> list[str]:
    """The machines whose workers together may use no more than half of the memory.

    Dask gives a worker of one thread one core's share, though a part runs on all the cores.
    """

    def share(dask_worker: Any) -> tuple[str, float]:  # Nested, so that it travels by value.
        from distributed.system import MEMORY_LIMIT

        limit = dask_worker.memory_manager.memory_limit or MEMORY_LIMIT
        return dask_worker.ip, limit / MEMORY_LIMIT

    shares: dict[str, float] = defaultdict(float)
    for machine, part in client.run(share, on_error="ignore").values():
        shares[machine] += part
    return [machine for machine, total in shares.items() if total <= 0.5]


def current_client() -> Any:
    """The client that Dask's own collections would use, or None."""
    if "distributed" in sys.modules:
        with suppress(ValueError):
            return _distributed().Client.current()
    return None


def runner_on(client: Any) -> Runner:
    if not isinstance(client, _distributed().Client) or client.asynchronous:
        raise InputError(f"client must be a synchronous distributed.Client, but is {client!r}")
    return partial(_run, client)


def _run(
    client: Any, pending: Sequence[Partition], options: Options
) -> Iterator[tuple[Partition, Answers]]:
    """Only a few partitions are out at a time, which bounds the scheduler's memory.

    Each travels inside its task: Dask runs a dead worker's tasks again, but scattered data is lost.
    """
    waiting, left = deque(pending), sum(len(partition.items) for partition in pending)
    running: dict[Any, Partition] = {}
    float64, no_cache = in_float64(), cache_folder.is_turned_off()
    last_working = time.monotonic()
    try:
        while waiting or running:
            threads = _threads(client)
            if not _all_paused(client):
                last_working = time.monotonic()
            elif time.monotonic() - last_working > _PATIENCE:
                raise InputError(f"Dask has paused every worker for lack of memory. {MORE_MEMORY}")
            # A task must start at once if it has been given a share of the time that is left now.
            room = threads if options.time_limit is not None else 2 * threads
            while waiting and len(running) < room:
                partition = waiting.popleft()
                given = keywords(options, threads * len(partition.items) / left)
                job = _sealed(partial(_answer, partition.task(), given, float64, no_cache))
                running[client.submit(job, pure=False)] = partition
            time.sleep(_POLL)
            # A future stops being done if its worker dies now, and `result` then waits again.
            for future in [future for future in running if future.done()]:
                answers, partition = future.result(), running.pop(future)
                left -= len(partition.items)
                options.progress(len(partition.items))
                yield partition, answers
    except ImportError as error:
        raise InputError(
            f"{error}. Install rss-jax {__version__} on every worker, from the same source as here."
        ) from None
    finally:
        for future in running:
            future.release()


def _threads(client: Any) -> int:
    """How many tasks the cluster can run now, and at least one, so that it has work to grow for."""
    if client.status != "running":
        raise CancelledError(f"the client is {client.status}")
    try:
        return max(sum(client.nthreads().values()), 1)
    except OSError as error:
        raise CancelledError(str(error)) from error


def _all_paused(client: Any) -> bool:
    """Whether there are workers, and each has finished its tasks and will start no more."""
    workers = client.scheduler_info(n_workers=-1).get("workers", {}).values()
    return bool(workers) and all(
        worker["status"] == "paused" and not worker["metrics"]["task_counts"].get("executing")
        for worker in workers
    )


def _sealed(job: Callable[[], Answers]) -> Callable[[], Answers]:
    """The job as a function that can be unpickled without this package.

    Dask unpickles a task on the scheduler, and on a worker before it runs it. A worker that cannot
    do so drops its connection and tells no one. So the job travels as bytes within a nested
    function, which goes by value, and a missing package is an ordinary error of the task.
    """
    contents, release = pickle.dumps(job), __version__

    def solve_part() -> Answers:
        from distributed import get_worker

        worker = f"the Dask worker at {get_worker().address}"
        try:
            import rss_jax

            if rss_jax.__version__ == release:
                return pickle.loads(contents)()
        except ImportError as error:
            raise ImportError(f"{worker} cannot run rss-jax: {error}") from None
        raise ImportError(f"{worker} has rss-jax {rss_jax.__version__}")

    return solve_part


def _answer(task: Task, options: dict[str, Any], float64: bool, no_cache: bool) -> Answers:
    with jax.enable_x64(float64), cache_folder.turned_off() if no_cache else nullcontext():
        return answer(task, **options)
