"""Runs tasks on local threads or on a Dask cluster, in the same way."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Callable

from ...core.base.errors import BareEarthError, Cancelled, MissingPackageError, NoThreadError
from ...core.base.imports import import_package
from ...core.base.progress import Progress
from ...core.base.threads import ThreadPool, thread_count, thread_limit
from ...version import __version__
from .state import State

Task = Callable[[Progress], Any]
_POLL = 0.1  # seconds
_CONNECT = 5  # seconds
_ROLL_CALL = 2.0  # seconds between two counts of the workers
_WITHOUT_WORKERS = 600.0  # seconds, in which a batch system can start new ones


@dataclass(frozen=True)
class Ticket:
    """Ties a task to its run. Once the token file changes, the task stops and writes nothing."""

    token_file: Path
    token: str
    version: str
    threads: int
    tasks: int = 1  # that share them

    def holds(self) -> bool:
        try:
            return self.token_file.read_text() == self.token
        except OSError:
            return False


@dataclass(frozen=True)
class TaskOutcome:
    value: Any = None
    error: str = ""
    warnings: list[str] = field(default_factory=list)


def perform(task: Task, ticket: Ticket, report: Callable[[float], object] | None) -> TaskOutcome:
    """What concerns one tile comes back as an outcome; what concerns them all is raised."""
    if ticket.version != __version__:
        raise BareEarthError(
            f"A worker has Bare Earth {__version__}, not {ticket.version}. Install the same there."
        )
    if not ticket.holds():
        raise BareEarthError(
            f"A worker cannot see {ticket.token_file}. The input and the output folder must have "
            "the same paths on every machine."
        )
    checked, warnings = time.monotonic(), list[str]()

    def is_stopped(share: float) -> bool:
        nonlocal checked
        if report:
            report(share)
        if share < 1 and time.monotonic() - checked < _POLL:
            return False
        stopped = not ticket.holds()
        checked = checked if stopped else time.monotonic()
        return stopped

    try:
        with thread_limit(ticket.threads, ticket.tasks):
            return TaskOutcome(task(Progress(is_stopped, warn=warnings.append)), "", warnings)
    except (Cancelled, MissingPackageError, NoThreadError):
        raise
    except BareEarthError as error:
        return TaskOutcome(error=str(error))
    except MemoryError:
        return TaskOutcome(error="There is not enough memory. Lower MEMORY_BUDGET.")
    except OSError as error:
        return TaskOutcome(error=f"{error}. Check the disk of the output folder.")
    except Exception as error:  # one odd tile must not cost the night's work on the others
        return TaskOutcome(error=f"{type(error).__name__}: {error}")


class _RollCall:
    """Dask waits for ever, and in silence, when no worker is left."""

    def __init__(self, client: Any, progress: Progress) -> None:
        self._client, self._progress = client, progress
        self._counted = self._last_seen = time.monotonic()
        self._has_warned = False

    def __call__(self) -> None:
        now = time.monotonic()
        if now - self._counted < _ROLL_CALL:
            return
        self._counted, workers = now, 0
        with suppress(Exception):  # a scheduler that is gone fails the tasks, which say so
            workers = len(self._client.nthreads())
        if workers:
            self._last_seen, self._has_warned = now, False
        elif not self._has_warned:
            self._has_warned = True
            self._progress.warn(
                f"The cluster has no workers. Waiting {_WITHOUT_WORKERS / 60:.0f} minutes for "
                "`dask worker` to start one."
            )
        elif now - self._last_seen > _WITHOUT_WORKERS:
            raise BareEarthError(
                "The cluster has no workers left. Start some with `dask worker`, or leave "
                "SCHEDULER empty. Then run again to resume."
            )


class Runner:
    def __init__(self, state: State, ticket: Ticket, client: Any = None) -> None:
        self._state, self._ticket, self._client = state, ticket, client

    @property
    def is_local(self) -> bool:
        return self._client is None

    def run(
        self,
        tasks: Sequence[Task],
        weights: Sequence[int],
        at_once: int,
        finished: Callable[[int, TaskOutcome], None],
        progress: Progress,
    ) -> None:
        """Call `finished` with each task's number. Locally, `at_once` of them fit in memory."""
        shares, total = [0.0] * len(tasks), sum(weights)
        with self._submitted(tasks, at_once, shares) as futures:
            waiting, roll_call = set(futures), _RollCall(self._client, progress)
            while waiting:
                done, waiting = wait(waiting, _POLL, FIRST_COMPLETED)
                for future in done:
                    shares[futures[future]] = 1.0
                try:
                    progress(sum(share * weight for share, weight in zip(shares, weights)) / total)
                finally:  # what is finished counts, also on a cancel
                    for future in sorted(done, key=futures.__getitem__):
                        outcome = future.result() if self.is_local else _remote_outcome(future)
                        for warning in outcome.warnings:
                            progress.warn(warning)
                        finished(futures[future], outcome)
                if not self.is_local and not done:
                    roll_call()

    @contextmanager
    def _submitted(
        self, tasks: Sequence[Task], at_once: int, shares: list[float]
    ) -> Iterator[dict[Future[TaskOutcome], int]]:
        def reporter(number: int) -> Callable[[float], object] | None:
            return (lambda share: shares.__setitem__(number, share)) if self.is_local else None

        ticket = self._ticket
        if self.is_local:
            at_once = max(min(at_once, thread_count(), len(tasks)), 1)
            pool = ThreadPool(at_once)
            ticket = replace(ticket, threads=thread_count(), tasks=at_once)
        else:
            pool = self._client.get_executor(pure=False)
        futures: dict[Future[TaskOutcome], int] = {}
        try:
            for number, task in enumerate(tasks):
                futures[pool.submit(perform, task, ticket, reporter(number))] = number
            yield futures
        except BaseException:
            self._state.stop_workers()
            raise
        finally:
            if self.is_local:  # a cluster drops its tasks when the client closes
                pool.shutdown(cancel_futures=True)


def _remote_outcome(future: Future[TaskOutcome]) -> TaskOutcome:
    from distributed import KilledWorker

    try:
        return future.result()
    except BareEarthError:
        raise
    except KilledWorker:
        return TaskOutcome(error="Every worker that tried it died. Lower MEMORY_BUDGET.")
    except Exception as error:
        cause = str(error).split(". ")[0] or "the scheduler went away"
        raise BareEarthError(
            f"The cluster did not finish the work ({cause}). "
            "Check that it is running, and that Bare Earth is installed for the scheduler and "
            "every worker. Then run again to resume."
        ) from None


@contextmanager
def open_runner(state: State, scheduler: str, threads: int, progress: Progress) -> Iterator[Runner]:
    """Takes the lock of the output folder, once the scheduler, if any, has answered."""
    with ExitStack() as stack:
        client = stack.enter_context(_connect(scheduler, progress)) if scheduler else None
        token = stack.enter_context(state.locked())
        # A Dask worker already runs a task on each of its threads.
        yield Runner(state, Ticket(state.token_file, token, __version__, threads or 1), client)


def _connect(address: str, progress: Progress) -> Any:
    distributed = import_package("distributed", "Working on a Dask cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT, set_as_default=False)
    except Exception as error:
        raise BareEarthError(
            f"Cannot reach the Dask scheduler at {address} ({error}). Start it with "
            "`dask scheduler` and check the address, or leave SCHEDULER empty to work locally."
        ) from None
    workers = len(client.nthreads())
    progress.info(f"The scheduler at {address} has {workers} worker{'s' * (workers != 1)}.")
    return client
