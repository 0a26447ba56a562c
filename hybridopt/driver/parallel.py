"""Evaluating a batch on worker processes, or on the user's executor."""

import concurrent.futures
import contextlib
import importlib
import os
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from hybridopt.core.validation import check_integer
from hybridopt.driver.control import Control
from hybridopt.driver.evaluation import Evaluator, Outcome, describe
from hybridopt.geometry.types import Array

_POLL_SECONDS = 0.1

_installed: Evaluator
"""In a worker process, the functions that it evaluates. They travel once, not with each point."""


class Pool:
    """Where the evaluations of one run take place."""

    def __init__(self, executor: Any, task: Callable[[Array], Outcome], *, owned: bool) -> None:
        self._executor = executor
        self._task = task
        self._owned = owned
        self._busy = False

    def evaluate(self, control: Control) -> None:
        """Evaluate the waiting points, and record each as soon as it finishes.

        After an error or the deadline nothing more is started, but what is running is awaited.
        After Ctrl-C only what has finished is kept.
        """
        engine = control.engine
        running: dict[Future[Outcome], int] = {}
        finished: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
        errors: dict[int, BaseException] = {}

        def collect(future: Future[Outcome]) -> None:
            position = running.pop(future)
            try:
                engine.record(position, future.result())
            except Exception as error:
                errors[position] = error

        self._busy = True
        try:
            for position in engine.waiting():
                future = self._executor.submit(self._task, engine.points[position])
                running[future] = position
                future.add_done_callback(finished.put)
            waiting = len(running)
            while running:
                try:
                    future = finished.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    pass
                else:
                    if future in running:
                        collect(future)
                        control.show_progress()
                # A run makes at least one evaluation, however short its time.
                begun = engine.log.count or len(running) < waiting
                if errors or (begun and time.monotonic() >= control.deadline):
                    for future in list(running):
                        if not future.done() and future.cancel():
                            del running[future]
            self._busy = False
        finally:
            for future in list(running):
                if not future.done():
                    future.cancel()
                elif not future.cancelled() and future.exception() is None:
                    collect(future)
        if errors:
            raise errors[min(errors)]

    def close(self) -> None:
        """End the workers, if this run started them."""
        if not self._owned:
            return
        if isinstance(self._executor, concurrent.futures.ProcessPoolExecutor):
            self._executor.shutdown(wait=not self._busy, cancel_futures=True)
        else:
            self._executor.shutdown(kill_workers=self._busy)


def check_workers(workers: int | None, executor: Any) -> int:
    """Return how many processes to start; 0 for none."""
    if executor is not None:
        if workers is not None:
            raise ValueError("Give workers or executor, not both: an executor has its own workers.")
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise TypeError(
                "executor must be an instance of a concurrent.futures executor or a Dask Client, "
                f"not {executor!r:.200}. For a number of processes, use workers."
            )
    if workers is None:
        return 0
    count = (os.cpu_count() or 1) if workers == -1 else check_integer("workers", workers, 1)
    return count if count > 1 else 0


def open_pool(evaluator: Evaluator, processes: int, executor: Any) -> Pool | None:
    """Return the pool to evaluate in, or `None` for this process."""
    if executor is not None:
        if hasattr(executor, "get_executor"):  # Dask, which otherwise merges equal calls
            executor = executor.get_executor(pure=False)
        return Pool(executor, evaluator.outcome, owned=False)
    if not processes:
        return None
    try:
        backend: Any = importlib.import_module("loky")
        dumps = importlib.import_module("loky.backend.reduction").dumps
        cure = "Use executor=ThreadPoolExecutor() for functions that cannot be pickled."
    except ImportError:
        backend, dumps = concurrent.futures, importlib.import_module("pickle").dumps
        cure = 'For lambdas and local functions, run in a clone: pip install ".[study]"'
    try:
        dumps(evaluator)
    except Exception as error:
        raise TypeError(
            f"workers: the problem's functions cannot be sent to other processes "
            f"({describe(error)}). {cure}"
        ) from error
    arguments = (evaluator, os.getpid())
    pool = backend.ProcessPoolExecutor(processes, initializer=_install, initargs=arguments)
    return Pool(pool, _evaluate, owned=True)


def _install(evaluator: Evaluator, owner: int) -> None:
    global _installed
    _installed = evaluator
    if os.name == "posix":
        threading.Thread(target=_end_with, args=(owner,), daemon=True).start()


def _end_with(owner: int) -> None:
    """Stop a worker from waiting for ever after the run has been killed."""
    with contextlib.suppress(OSError):
        while True:
            os.kill(owner, 0)  # Signal 0 only asks whether the process exists.
            time.sleep(1)
    os._exit(1)


def _evaluate(x: Array) -> Outcome:
    return _installed.outcome(x)
