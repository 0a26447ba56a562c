"""Where jobs are done: here, in worker processes, or on the user's executor.

A run's jobs are evaluations, and a study's are whole runs.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from hybridopt.driver.pool.executors import ExecutorPool
from hybridopt.driver.pool.jobs import Pool
from hybridopt.driver.pool.workers import WorkerPool, usable_cores
from hybridopt.support.validation import check_integer


class Parallelism:
    """The `workers` and `executor` that a user gave, checked.

    Attributes:
        processes: How many processes to start; 0 for none.
        remote: Whether jobs leave this process.
    """

    def __init__(self, workers: int | None = None, executor: Any = None) -> None:
        if executor is not None and workers is not None:
            raise ValueError("Give workers or executor, not both: an executor has its own workers.")
        submits = callable(getattr(executor, "submit", None)) and not isinstance(executor, type)
        if executor is not None and not submits:
            raise TypeError(
                "executor must be an instance of a concurrent.futures executor or a Dask Client, "
                f"not {executor!r:.200}. For a number of processes, use workers."
            )
        count = usable_cores() if workers == -1 else workers
        count = 1 if count is None else check_integer("workers", count, 1)
        self.processes, self._executor = count if count > 1 else 0, executor
        self.remote = count > 1 or not isinstance(executor, ThreadPoolExecutor | None)

    def size(self) -> int:
        """Return how many jobs are done at once; 0 without workers, or if that is unknown."""
        if callable(threads := getattr(self._executor, "nthreads", None)):
            return int(sum(threads().values()))
        size = getattr(self._executor, "_max_workers", self.processes)
        return size if isinstance(size, int) else 0

    def open(
        self, function: Callable[..., Any], timeout: float | None, *, rescue: bool, share: bool
    ) -> Pool:
        """Return a pool that calls `function`. The other arguments are those of its kinds."""
        if self._executor is not None:
            return ExecutorPool(function, self._executor, rescue=rescue)
        if self.processes or timeout is not None:
            return WorkerPool(function, self.processes or 1, timeout, share=share)
        return Pool(function)
