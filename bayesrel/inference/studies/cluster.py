"""A Dask cluster that is watched: it refuses the wrong workers, and never waits for ever."""

from __future__ import annotations

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

from bayesrel._errors import BayesrelError, InputError
from bayesrel._input import printable, quote
from bayesrel._version import __version__

TIMEOUT = 10.0  # seconds for a scheduler to answer
PATIENCE = 60.0  # seconds without a worker before a run gives up
RESUME = "Run again; a calibration keeps its finished replicates and resumes where it stopped."
# These report a lost scheduler in many tracebacks; the run's own error says it once.
_LOGS = (
    *("distributed", "distributed.client", "distributed.batched", "distributed.core"),
    *("distributed.comm", "tornado.application"),
)


class Cluster:
    """Runs tasks through a connected Dask client."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, quote(address)
        self._executor, self._guarded = client.get_executor(pure=False), _guard()
        self._idle_since: float | None = None

    def submit(self, task: Callable[[Any], Any], item: Any) -> Future[Any]:
        """Start a task, whose result is for `unwrap`."""
        import cloudpickle

        try:
            return self._executor.submit(
                self._guarded, __version__, cloudpickle.dumps((task, item))
            )
        except Exception:
            if self._client.status == "running":
                raise
            raise self._lost() from None

    def unwrap(self, result: tuple[str, Any]) -> Any:
        """The answer of a task, unless its worker refused it."""
        problem, answer = result
        if problem:
            raise InputError(
                f"A worker of the scheduler at {self._address} {printable(problem)}. Install "
                f"bayesrel {__version__} on every worker, and restart them."
            )
        return answer

    def watch(self) -> None:
        """Call this while nothing finishes. It says what is missing, and in the end gives up."""
        missing = self._missing()
        if missing is None:
            self._idle_since = None
        elif self._idle_since is None:
            self._idle_since = time.monotonic()
            print(f"{missing}. Waiting for up to {PATIENCE:g} seconds.", file=sys.stderr)
        elif time.monotonic() - self._idle_since > PATIENCE:
            raise BayesrelError(f"{missing}, after {PATIENCE:g} seconds. {RESUME}")

    def _missing(self) -> str | None:
        client = self._client
        scheduler = client.scheduler
        if client.status != "running" or scheduler is None:
            raise self._lost()
        try:  # a worker that has paused for lack of memory does not count
            threads = client.sync(scheduler.ncores_running, callback_timeout=TIMEOUT)
        except (OSError, RuntimeError):
            return f"The scheduler at {self._address} does not answer"
        if threads:
            return None
        return f"The scheduler at {self._address} has no workers running (start `dask worker`)"

    def _lost(self) -> BayesrelError:
        return BayesrelError(f"The scheduler at {self._address} has stopped. {RESUME}")


def _guard() -> Callable[[str, bytes], tuple[str, Any]]:
    """A function that checks the worker before it opens a task.

    Being nested, it travels as code, so a worker or scheduler needs no bayesrel to receive it.
    """

    def guarded(version: str, packed: bytes) -> tuple[str, Any]:
        import pickle

        try:
            import bayesrel

            if bayesrel.__version__ != version:
                return f"has bayesrel {bayesrel.__version__}, not {version}", None
            task, item = pickle.loads(packed)
            return "", task(item)
        except ImportError as error:
            return f"cannot import bayesrel or a library that it needs ({error})", None

    return guarded


def is_loss(error: BaseException) -> bool:
    """Whether an error is Dask's word for a dead worker or scheduler."""
    if "distributed" not in sys.modules:
        return False
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    return isinstance(error, KilledWorker | CommClosedError)


@contextlib.contextmanager
def connect(address: str) -> Iterator[Cluster]:
    """The cluster of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask: pip install "distributed".') from None
    with _quiet():
        try:
            client = Client(str(address), timeout=TIMEOUT, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"No Dask scheduler answers at {quote(address)}. Start one with `dask "
                "scheduler`, and give the address that it prints."
            ) from None
        try:
            yield Cluster(client, address)
        finally:
            with contextlib.suppress(OSError):
                client.close(timeout=TIMEOUT)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    levels = {log: log.level for log in map(logging.getLogger, _LOGS)}
    for log in levels:
        log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)
