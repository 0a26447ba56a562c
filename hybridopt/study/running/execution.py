"""A study while it runs: its workers, and the runs that it has so far."""

import contextlib
import functools
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import CancelledError
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import attrs

from hybridopt.driver.pool import Parallelism
from hybridopt.driver.pool.jobs import Parcel
from hybridopt.statement import Problem
from hybridopt.study.analysis.data import Data
from hybridopt.study.results import Results
from hybridopt.study.running.record import Key, RunRecord
from hybridopt.study.running.task import Job, Task
from hybridopt.support.notices import warn


class StudyExecution(contextlib.AbstractContextManager["StudyExecution"]):
    """Does the jobs of one study or, in a tuning, of several on the same problems.

    An exception in its `with` block gets the runs so far as its `results`.

    Attributes:
        infos: For "problem" and for "solver", each by name.
        runs: The saved runs that still hold, and those made since.
        tell: Warns of each thing once, since all the studies would say the same of the problems.
    """

    def __init__(self, problems: Mapping[str, Problem], workers: int, executor: Any) -> None:
        where = Parallelism(None if workers == 1 else workers, executor)
        self.infos: dict[str, dict[str, Any]] = {"problem": {}, "solver": {}}
        self.runs: dict[Key, RunRecord] = {}
        self.tell = functools.cache(warn)
        self._problems = {k: Parcel(v, f"The problem {k!r}") for k, v in problems.items()}
        self._solvers: dict[str, Parcel] = {}
        self._remote = where.remote
        self._pool = where.open(operator.call, None, rescue=True, share=True)

    def take(self, solvers: Mapping[str, Any]) -> None:
        """Make these the solvers that jobs name."""
        self._solvers = {k: Parcel(v, f"The solver {k!r}") for k, v in solvers.items()}

    def keep(self, infos: Mapping[str, Mapping[str, Any]], runs: Iterable[RunRecord]) -> None:
        """Take up problems and solvers, and saved runs of them."""
        for kind, named in infos.items():
            self.infos[kind] |= named
        self.runs |= {run._key: run for run in runs}

    def data(self, keys: Iterable[Key]) -> Data:
        """Return some of the runs."""
        return Data(self.infos["problem"], self.infos["solver"], (self.runs[key] for key in keys))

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

        self._pool.run_until_error({k: self._arguments(job) for k, job in jobs.items()}, finished)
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

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            self._pool.close()
        except BaseException as other:  # Ctrl-C, while the workers exit
            error = other
            raise
        finally:
            if error is not None:
                vars(error)["results"] = Results(self.data(self.runs))
            if error is not None and self.runs:
                error.add_note("hybridopt: the runs so far are this exception's `results`.")
