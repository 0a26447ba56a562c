"""Where jobs are done: here, in worker processes, or on the user's executor.

A run's jobs are evaluations, and a study's are whole runs.
"""

from collections.abc import Callable
from typing import Any

from hybridopt.driver.pool.executors import ExecutorPool
from hybridopt.driver.pool.jobs import Parcel, Pool
from hybridopt.driver.pool.workers import WorkerPool, usable_cores
from hybridopt.support.validation import check_integer

__all__ = ["Parcel", "Pool", "check_workers", "open_pool", "usable_cores"]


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
    count = usable_cores() if workers == -1 else check_integer("workers", workers, 1)
    return count if count > 1 else 0


def open_pool(
    function: Callable[..., Any],
    processes: int,
    executor: Any,
    *,
    timeout: float | None = None,
    rescue: bool = True,
    environment: dict[str, str] | None = None,
) -> Pool:
    """Return a pool that calls `function`. The keywords are those of its kinds."""
    if executor is not None:
        return ExecutorPool(function, executor, rescue=rescue)
    if processes or timeout is not None:
        return WorkerPool(function, processes or 1, timeout=timeout, environment=environment)
    return Pool(function)
