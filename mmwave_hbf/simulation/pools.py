"""Where tasks run: in this process, in local workers, or on a Dask cluster."""

import logging
import math
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, contextmanager
from typing import Any

import cloudpickle
import psutil

from .._compilation import announce_compilation, on_compilation
from .._errors import InputError, RunError, SimulationWarning, callers_depth, import_extra
from ..results.table import Table
from .tasks import Task, run_task

Outcome = tuple[Task, Table, float]
MOST_RESTARTS = 3
CONNECT_SECONDS = 4
IDLE_SECONDS = 5  # without a worker, before the run says so
LEAST_TIMED_SECONDS = 0.1  # of work, from which the rest is estimated
WORTH_WORKERS_SECONDS = 3
_FOR_THE_WORKERS_LIFE = ExitStack()
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Pool:
    """Runs tasks in this process; the subclasses run them elsewhere."""

    remote = False
    n_workers = 1

    def run(self, tasks: Iterator[Task]) -> Iterator[Outcome]:
        """Yield results as they finish, drawing the next task only when there is room for it."""
        for task in tasks:
            yield task, *run_task(task)

    def close(self) -> None:
        pass


class _ExecutorPool(Pool):
    remote = True
    _executor: Any
    _worker = "a worker"

    def run(self, tasks: Iterator[Task]) -> Iterator[Outcome]:
        in_flight: dict[Future[tuple[Table, float]], Task] = {}
        restarts = 0
        while True:
            while len(in_flight) < 2 * self.n_workers and (task := next(tasks, None)):
                in_flight[self._submit(task)] = task
            if not in_flight:
                return
            wait(in_flight, timeout=1, return_when=FIRST_COMPLETED)
            self._check_health()
            for future in [future for future in in_flight if future.done()]:
                try:
                    result = self._result(future)
                except BrokenExecutor as error:
                    if (restarts := restarts + 1) > MOST_RESTARTS:
                        raise RunError(
                            f"a worker died {restarts} times in a row: memory may be short (try "
                            "fewer workers), or a method crashes its process"
                        ) from error
                    self._restart()
                    in_flight = {self._submit(task): task for task in in_flight.values()}
                    break
                restarts = 0
                yield in_flight.pop(future), *result

    def _submit(self, task: Task) -> Future[tuple[Table, float]]:
        # The task is opened inside the call. A failure to open it then comes back as an error, and
        # does not end the worker; and a Dask scheduler, which opens each call, needs no package.
        return self._executor.submit(pickle.loads, cloudpickle.dumps(_RunsWhenLoaded(task)))

    def _result(self, future: Future[tuple[Table, float]]) -> tuple[Table, float]:
        if isinstance(error := future.exception(), ImportError):
            raise RunError(f"{self._worker} lacks what the run needs ({error}); install it there")
        return future.result()

    def _check_health(self) -> None:
        pass

    def _restart(self) -> None:
        pass


class LocalPool(_ExecutorPool):
    def __init__(self, n_workers: int) -> None:
        self.n_workers = n_workers
        self._executor = None
        self._restart()

    def _restart(self) -> None:
        import loky

        self.close()
        # Not looked up by its name, which joblib's own copy of loky takes over when it is imported.
        context = loky.backend.context.LokyContext()
        self._compiling = context.Semaphore(0)
        self._executor = loky.ProcessPoolExecutor(
            self.n_workers,
            context=context,
            initializer=_serve_while_alive,
            initargs=(os.getpid(), self._compiling),
            env=dict.fromkeys(_THREAD_VARIABLES, "1"),
        )

    def _submit(self, task: Task) -> Future[tuple[Table, float]]:
        try:
            with _interrupts_held():  # workers inherit this, so Ctrl-C cannot catch one starting
                return super()._submit(task)
        except BrokenExecutor as error:
            failed: Future[tuple[Table, float]] = Future()
            failed.set_exception(error)
            return failed

    def _check_health(self) -> None:
        if self._compiling.acquire(False):
            announce_compilation()

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)


class GrowingPool(Pool):
    """Starts in this process, and calls on workers only if the rest would take longer than they.

    A worker needs seconds to start, which is more than the whole of many small runs.
    """

    def __init__(self, most_workers: int, n_designs: int) -> None:
        self._most_workers = most_workers
        self._designs_left = n_designs
        self._workers: LocalPool | None = None

    def run(self, tasks: Iterator[Task]) -> Iterator[Outcome]:
        n_done = 0
        spent = 0.0
        for task, part, seconds in super().run(tasks):
            yield task, part, seconds
            n_done += part.n_designs
            spent += seconds
            if (
                spent > LEAST_TIMED_SECONDS
                and spent * (self._designs_left / n_done - 1) > WORTH_WORKERS_SECONDS
            ):
                self.remote = True
                self.n_workers = self._most_workers
                self._workers = LocalPool(self._most_workers)
                yield from self._workers.run(tasks)

    def close(self) -> None:
        if self._workers is not None:
            self._workers.close()


class _RunsWhenLoaded:
    def __init__(self, task: Task) -> None:
        self._task = task

    def __reduce__(self) -> tuple[Any, ...]:
        return run_task, (self._task,)


class ClusterPool(_ExecutorPool):
    _worker = "a Dask worker"

    def __init__(self, client: Any) -> None:
        if not hasattr(client, "get_executor"):
            raise InputError(f"client must be a distributed.Client, not {type(client).__name__}")
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._say_at = time.monotonic() + IDLE_SECONDS
        self._check_health()

    def _check_health(self) -> None:
        try:
            count = len(self._client.nthreads())  # jobs come and go
        except Exception as error:
            raise RunError(f"the connection to the Dask scheduler is lost ({error})") from error
        self.n_workers = max(1, count)
        if count:
            self._say_at = time.monotonic() + IDLE_SECONDS
        elif time.monotonic() > self._say_at:
            self._say_at = math.inf
            warnings.warn(
                f"at {time.strftime('%H:%M')} the Dask cluster has no workers, as before a job "
                "starts or after its time limit. The run waits for some; if you stop it, its saved "
                "work is kept",
                SimulationWarning,
                stacklevel=callers_depth(),
            )

    def _result(self, future: Future[tuple[Table, float]]) -> tuple[Table, float]:
        killed_worker = import_extra("distributed", "cluster").KilledWorker
        if future.cancelled() or isinstance(future.exception(), killed_worker):
            reason = "cancelled" if future.cancelled() else future.exception()
            raise RunError(f"the Dask cluster gave up on a task: {reason}")
        return super()._result(future)

    def close(self) -> None:
        if self._client.status == "running":
            self._executor.shutdown(wait=False)


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """Yield a client of the Dask scheduler at ``address``, for the command."""
    distributed = import_extra("distributed", "cluster")
    # Dask logs a lost connection as pages of tracebacks; the run reports it in one line.
    for name in ("distributed", "distributed.client", "tornado", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    try:
        yield client
    finally:
        client.close()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve_while_alive(parent_id: int, compiling: Any) -> None:
    """Leave Ctrl-C to the parent, and exit if it dies without a word, as under ``kill -9``."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _FOR_THE_WORKERS_LIFE.enter_context(on_compilation(compiling.release))

    def watch() -> None:
        try:
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
