"""Run units on any `concurrent.futures.Executor`.

Each task hands its unit to a `Worker` process beside it. So timeouts, crashes and thread limits
are handled the same way on this machine and on a cluster.
"""

import pickle
import threading
import uuid
import warnings
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import cloudpickle

from spikefit.batch.job import Job, Outcome, Task, unfitted
from spikefit.batch.worker import Worker, WorkerLost, WorkerTimeout
from spikefit.errors import InputError
from spikefit.numerics.threads import thread_count

_IDLE_S = 15  # a cluster outlives the run, and must not keep its processes
_WAKE_S = 0.5  # on Windows, Ctrl-C is noticed only when a wait ends
_QUEUED_ON_A_CLUSTER = 2000
_LONGEST_TIMEOUT_S = 1e6


@dataclass(frozen=True)
class Resources:
    """Where a run works, and for how long on a unit. None of it changes a result."""

    jobs: int | None = None
    executor: Executor | None = None
    timeout: float | None = 600

    def __post_init__(self) -> None:
        if self.executor is not None and not isinstance(self.executor, Executor):
            raise InputError(
                f"executor is a {type(self.executor).__name__}, not a concurrent.futures.Executor. "
                "For dask, pass client.get_executor(pure=False)."
            )
        if self.jobs is not None and self.executor is not None:
            raise InputError("jobs has no effect on a cluster or executor. Give only one of them.")
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"jobs is {self.jobs}. Give 1 or more, or leave it out for all cores.")
        if self.timeout is not None and not 0 < self.timeout <= _LONGEST_TIMEOUT_S:
            raise InputError(
                f"timeout is {self.timeout:g}. Give seconds, over 0 and up to "
                f"{_LONGEST_TIMEOUT_S:.0f}."
            )


class _Workers:
    """The worker processes that one run has started from this process."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: dict[Worker, threading.Timer] = {}
        self._busy: set[Worker] = set()
        self._stopped = False

    @contextmanager
    def borrow(self) -> Iterator[Worker]:
        with self._lock:
            if self._stopped:
                raise CancelledError
            if self._idle:
                worker, retirement = self._idle.popitem()
                retirement.cancel()
            else:
                worker = Worker()
            self._busy.add(worker)
        try:
            yield worker
        except BaseException:
            worker.close()
            raise
        else:
            with self._lock:
                self._idle[worker] = timer = threading.Timer(_IDLE_S, self._retire, [worker])
                timer.daemon = True
                timer.start()
        finally:
            with self._lock:
                self._busy.discard(worker)

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            busy, idle = list(self._busy), list(self._idle)
        for worker in busy:
            worker.kill()
        for worker in idle:
            self._retire(worker)

    def _retire(self, worker: Worker) -> None:
        with self._lock:
            retirement = self._idle.pop(worker, None)
        if retirement:
            retirement.cancel()
            worker.close()


_workers_of_run: dict[str, _Workers] = {}


def _task(
    run: str, job: bytes, units: Task, drives_key: int, drives: Any, timeout: float | None
) -> list[Outcome] | str:
    """The outcomes, or why they were lost. The units' drives come apart, since many share them."""
    workers = _workers_of_run.setdefault(run, _Workers())
    for _ in range(2):  # a first death may have nothing to do with this unit
        try:
            with workers.borrow() as worker:
                if worker.job is None:
                    worker.ask(job)
                    worker.job = job
                news = None if worker.drives_key == drives_key else drives
                outcome: list[Outcome] = worker.ask((units, news), timeout)
                worker.drives_key = drives_key
                return outcome
        except WorkerLost as error:
            lost = error
            if isinstance(error, WorkerTimeout):
                break
    return str(lost)


def outcomes(
    job: Job,
    units: Iterable[tuple[int, Task]],
    n_units: int,
    resources: Resources,
) -> Generator[tuple[int, list[Outcome]]]:
    """Each unit's outcome as it finishes. Closing the generator stops the work."""
    run, packed, waiting = uuid.uuid4().hex, cloudpickle.dumps(job), iter(units)
    executor, timeout = resources.executor, resources.timeout
    jobs = resources.jobs or thread_count()
    pool = executor or ThreadPoolExecutor(jobs)
    most_queued = _QUEUED_ON_A_CLUSTER if executor else 4 * jobs
    running: dict[Future[list[Outcome] | str], tuple[int, Task]] = {}
    workers = _workers_of_run.setdefault(run, _Workers())
    shared: dict[tuple[Any, ...], tuple[int, Any]] = {}
    try:
        with ExitStack() as early:  # they import their libraries while this process compiles
            for _ in range(0 if executor else min(jobs, n_units)):
                early.enter_context(workers.borrow())
            if n_units and (executor or min(jobs, n_units) > 1):  # a lone worker has no rival
                job.prepare()
        while True:
            for index, unit in islice(waiting, most_queued - len(running)):
                drives = tuple(x.drive for x in unit)
                if drives not in shared:
                    shared[drives] = len(shared), _sent_ahead(drives, pool)
                bare = [replace(x, drive=None) for x in unit]
                future = pool.submit(_task, run, packed, bare, *shared[drives], timeout)
                running[future] = index, unit
            if not running:
                return
            for future in wait(running, _WAKE_S, FIRST_COMPLETED).done:
                index, unit = running.pop(future)
                yield index, _outcome(future, job, unit)
    except (BrokenExecutor, CancelledError) as error:
        raise InputError(
            f"The executor or cluster stopped working ({type(error).__name__}). "
            "Restart it and run the same command to resume."
        ) from error
    finally:
        for future in running:
            future.cancel()
        workers.stop()
        if executor is None:
            pool.shutdown()


def _sent_ahead(drives: tuple[Any, ...], pool: Executor) -> Any:
    """On dask, a reference that each worker fetches once. Other executors have no such thing."""
    if not any(drives) or not type(pool).__module__.startswith("distributed."):
        return drives
    # Scattered data would be lost with the worker that holds them. A task's result is made again.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return pool._client.submit(pickle.loads, pickle.dumps(drives), pure=False)  # type: ignore[attr-defined]


def _outcome(future: "Future[list[Outcome] | str]", job: Job, unit: Task) -> list[Outcome]:
    try:
        outcome = future.result()
    except (InputError, BrokenExecutor, CancelledError):
        raise
    except Exception as error:  # such as dask giving up on a task whose workers keep dying
        outcome = f"{type(error).__name__}: {error}"
    return unfitted(job, unit, outcome) if isinstance(outcome, str) else outcome


@contextmanager
def cluster(address: str) -> Iterator[Any]:
    """An executor on the dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs dask. Install it with: pip install distributed"
        ) from None
    try:
        client = Client(address, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no dask scheduler there ({error}). "
            "Give the address that `dask scheduler` prints."
        ) from None
    with client:
        yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]
