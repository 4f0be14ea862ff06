"""Run independent tasks in this process, in local processes or on a Dask cluster."""

from __future__ import annotations

import contextlib
import itertools
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from dataclasses import dataclass
from typing import Any, TypeVar

from bayesrel import _input
from bayesrel._console import waiting
from bayesrel._errors import BayesrelError, InputError
from bayesrel.inference.studies import cluster

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_MOST_JOBS = 256
_IN_FLIGHT = 512
_GLANCE = 1.0  # seconds between looks at a cluster on which nothing finishes


class _Pool:
    """An executor that needs no watching, with the methods of a `cluster.Cluster`."""

    def __init__(self, executor: Executor) -> None:
        self.submit = executor.submit

    def unwrap(self, result: Any) -> Any:
        return result

    def watch(self) -> None:
        pass


@dataclass(frozen=True)
class Workers:
    """Where tasks run. `scheduler` is a Dask scheduler's address, or any executor."""

    jobs: int = 1
    scheduler: str | Executor | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "jobs", _input.whole("jobs", self.jobs, 1, _MOST_JOBS))
        if self.jobs > 1 and self.scheduler is not None:
            raise InputError("Give jobs or a scheduler, not both.")

    @property
    def cores(self) -> int | None:
        """The cores that one task may use: all of them only if it runs alone."""
        return None if self.jobs == 1 and self.scheduler is None else 1

    def run(
        self, task: Callable[[Item], Answer], items: Iterable[Item]
    ) -> Iterator[tuple[Item, Answer]]:
        """Yield each item with its answer, in the order in which they finish."""
        if self.cores is None:
            yield from ((item, task(item)) for item in items)
            return
        waiting, running = iter(items), dict[Future[Any], Item]()
        with self._pool() as pool:
            try:
                while True:
                    for item in itertools.islice(waiting, _IN_FLIGHT - len(running)):
                        running[pool.submit(task, item)] = item
                    if not running:
                        return
                    done = wait(running, _GLANCE, FIRST_COMPLETED).done
                    # Answers come before errors, so that none that finished is lost.
                    for future in sorted(done, key=_failed):
                        yield running.pop(future), pool.unwrap(_answer(future))
                    if not done:
                        pool.watch()
            finally:
                if self.scheduler is not None:  # local processes are stopped with their executor
                    for future in running:
                        future.cancel()

    @contextlib.contextmanager
    def _pool(self) -> Iterator[_Pool | cluster.Cluster]:
        if isinstance(self.scheduler, Executor):
            yield _Pool(self.scheduler)
        elif self.scheduler is not None:
            with cluster.connect(self.scheduler) as connected:
                yield connected
        else:
            from loky import ProcessPoolExecutor  # needs no __main__ guard in the user's script

            # loky replaces a worker whose memory has grown, as by importing PyMC. No task is lost.
            warnings.filterwarnings("ignore", "A worker .* while some jobs", module="loky")
            threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
            executor = ProcessPoolExecutor(
                self.jobs, env=threads, initializer=_end_with, initargs=(os.getpid(),)
            )
            try:
                yield _Pool(executor)
            finally:
                executor.shutdown(kill_workers=True)


def _end_with(parent: int) -> None:
    """End this worker when its parent ends, even if that was killed and could not say so."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_GLANCE)
        os._exit(1)

    if os.name == "posix":  # Windows does not give an orphan another parent
        threading.Thread(target=watch, daemon=True).start()


def _failed(future: Future[Any]) -> bool:
    return future.cancelled() or future.exception() is not None


def _answer(future: Future[Answer]) -> Answer:
    try:
        return future.result()
    except Exception as error:
        if isinstance(error, BrokenExecutor | CancelledError) or cluster.is_loss(error):
            raise BayesrelError(
                "The workers or their scheduler stopped, perhaps for lack of memory. "
                + cluster.RESUME
            ) from None
        raise


@contextlib.contextmanager
def progress(title: str, done: int, total: int, shown: bool | None) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each task. By default only a terminal shows the bar."""
    terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (terminal if shown is None else shown):
        with waiting(None):
            yield lambda: None
    elif terminal:
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with (
            waiting(None),
            Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar,
        ):
            task = bar.add_task(title, total=total, completed=done)
            yield lambda: bar.advance(task)
    else:
        counter = itertools.count(done + 1)

        def tenths() -> None:
            if (now := next(counter)) * 10 // total > (now - 1) * 10 // total:
                print(f"{title}: {now:,} of {total:,}", file=sys.stderr, flush=True)

        yield tenths
