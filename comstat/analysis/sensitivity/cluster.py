"""Draws on a Dask cluster."""

import logging
import uuid
from collections.abc import Generator, Iterable
from contextlib import ExitStack
from itertools import islice
from typing import Any

from comstat.analysis.sensitivity.experiment import LOST, Draw, Outcome, run_packed
from comstat.errors import ModelError, warn

SECONDS_TO_CONNECT = 10
_QUEUED_PER_THREAD = 4
_LEAST_QUEUED = 32
_DRAWS_BETWEEN_COUNTS = 16


class ClusterLost(Exception):
    """The scheduler has gone away."""


def connect(scheduler: Any, closing: ExitStack) -> Any:
    """A client for the scheduler's address. A Client of the user's own is used as it is."""
    try:
        from distributed import Client
    except ImportError:
        raise ModelError(
            'A scheduler needs Dask. In comstat\'s folder, run: pip install ".[cluster]"'
        ) from None
    if isinstance(scheduler, Client):
        return scheduler
    # Dask logs a traceback for each hitch that it mends, and we report those that it cannot.
    log = logging.getLogger("distributed.client")
    closing.callback(log.setLevel, log.level)
    log.setLevel(logging.CRITICAL)
    try:
        client = Client(scheduler, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ModelError(
            f"Cannot reach a Dask scheduler at {scheduler}: {error}. An address looks like"
            " tcp://HOST:8786, and `dask scheduler` prints it."
        ) from error
    closing.callback(client.close)
    return client


def on_cluster(packed: bytes, draws: Iterable[Draw], client: Any) -> Generator[Outcome]:
    """The outcomes as they finish. Dask gives the draws of a worker that dies to another."""
    from distributed import as_completed

    waiting, run = iter(draws), uuid.uuid4().hex
    pending = as_completed(loop=client.loop)
    numbers: dict[Any, int] = {}
    # A task, where scattered data would be lost with the worker that held it.
    shared = client.submit(bytes, packed, key=f"comstat-experiment-{run}")

    def refill(most: int) -> None:
        for draw in islice(waiting, max(most - len(numbers), 0)):
            # As a plain tuple, since Dask takes a named one apart.
            future = client.submit(_run, shared, *draw, key=(f"comstat-draw-{run}", draw.number))
            numbers[future] = draw.number
            pending.add(future)

    try:
        if not client.nthreads():
            warn("The cluster has no workers yet; waiting.")
        most = _queue_length(client)
        refill(most)
        for done, future in enumerate(pending, 1):
            yield _outcome(future, numbers.pop(future))
            future.release()
            if done % _DRAWS_BETWEEN_COUNTS == 0:  # workers may have joined
                most = _queue_length(client)
            refill(most)
    except (OSError, RuntimeError) as error:
        raise ClusterLost(str(error)) from error
    finally:
        for future in [*numbers, shared]:
            future.release()


def _queue_length(client: Any) -> int:
    """How many draws to have on the cluster at once."""
    threads: int = sum(client.nthreads().values())
    return max(_QUEUED_PER_THREAD * threads, _LEAST_QUEUED)


def _run(packed: bytes, *draw: Any) -> Outcome:
    return run_packed(packed, Draw(*draw))


def _outcome(future: Any, number: int) -> Outcome:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        outcome: Outcome = future.result()
    except KilledWorker:
        return Outcome(number, LOST, "Every worker that tried it died.")
    except CancelledError as error:
        raise ClusterLost("the scheduler dropped the run") from error
    except (OSError, RuntimeError):
        raise
    except Exception as error:
        raise ModelError(
            f"A worker cannot run the experiment ({type(error).__name__}: {error}). Install the"
            " same version of comstat on the scheduler and on every worker."
        ) from error
    return outcome
