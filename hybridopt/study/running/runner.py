"""Handing a study's runs and checks to a pool."""

import math
import operator
import os
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, Self

import attrs

from hybridopt.driver.pool import Parcel, open_pool, usable_cores
from hybridopt.statement import Problem
from hybridopt.study.running.task import Job, Task

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Runner:
    """Does jobs on a study's problems and solvers. Use it in a `with` block."""

    def __init__(self, problems: Mapping[str, Problem], processes: int, executor: Any) -> None:
        self._problems = {k: Parcel(v, f"The problem {k!r}") for k, v in problems.items()}
        self._solvers: dict[str, Parcel] = {}
        self._remote = processes > 0 or not isinstance(executor, ThreadPoolExecutor | None)
        threads = str(max(1, usable_cores() // processes)) if processes else ""
        limits = {name: threads for name in _THREAD_LIMITS if name not in os.environ}
        self._pool = open_pool(operator.call, processes, executor, environment=limits)

    def take(self, solvers: Mapping[str, Any]) -> None:
        """Make these the solvers that jobs name."""
        self._solvers = {k: Parcel(v, f"The solver {k!r}") for k, v in solvers.items()}

    def run(self, jobs: Mapping[Any, Job], done: Callable[[Any, Any], None]) -> None:
        """Do the jobs, and call `done(key, answer)` as each ends. An error fails only its job."""
        again: dict[Any, Job] = {}

        def finished(key: Any, answer: Any) -> None:
            job = jobs[key]
            if not isinstance(answer, BaseException):
                done(key, answer)
            elif isinstance(answer, CancelledError) or not isinstance(answer, Exception):
                raise answer
            elif (
                isinstance(answer, BrokenProcessPool) and job.on_error == "skip" and not job.timeout
            ):
                # With its evaluations in a process of their own, a death costs only one point.
                again[key] = attrs.evolve(job, timeout=math.inf)
            else:
                done(key, job.failure(f"Its worker died or could not start it. {answer}"))

        self._pool.run({k: self._arguments(job) for k, job in jobs.items()}, finished, lambda: True)
        if again:
            self.run(again, done)

    def _arguments(self, job: Job) -> tuple[Any, ...]:
        parcels = [self._problems[job.problem]]
        if job.timeout:
            parcels[0].pack()
        if isinstance(job, Task):
            parcels.append(self._solvers[job.solver])
            job = attrs.evolve(job, copied=self._remote or job.timeout is not None)
        for parcel in parcels if self._remote else ():
            parcel.pack()  # What cannot travel is named before any run is made.
        return job.run, *parcels

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._pool.close()
