"""The jobs of a study: a run, which is reduced to a record, and a check of a problem."""

import contextlib
import functools
import hashlib
import itertools
import math
import os
import platform
import re
import time
import traceback
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import numpy as np
import scipy

from hybridopt.driver.budgeted import BudgetedProblem, Stop
from hybridopt.driver.caller import Caller
from hybridopt.hybrid import Hybrid
from hybridopt.persistence.recognition import code, probes, settings
from hybridopt.records import History, Trace
from hybridopt.records.history import history_of
from hybridopt.statement import Problem
from hybridopt.study.peers.tolerances import as_judged
from hybridopt.study.running.judging import judge, returned_point
from hybridopt.study.running.noise import first_draws
from hybridopt.study.running.record import RunRecord
from hybridopt.support.arrays import read_only
from hybridopt.support.frozen import altered
from hybridopt.support.notices import without_advice
from hybridopt.support.types import Array

_OFF_LINEAR = 1e-9
_CHUNK = 4096
_SURVEYED = 3  # points, outside the budget, that give the size of a constraint in tiny units
_MOST_TRACED = 200  # values of one name and stage: more would swell the folder and not show


@attrs.frozen
class Task:
    """Which run to make. The problem and the solver themselves travel beside it."""

    problem: str
    solver: str
    seed: int
    max_evaluations: int
    stop_at: float | None
    on_error: str
    timeout: float | None
    random_start: bool = False
    trace: bool = False
    draws: int = 0
    copied: bool = False  # whether a copy of the problem is evaluated, in another process

    def run(self, problem: Problem, solver: Any) -> RunRecord:
        """Make the run. An error in it gives a failed record."""
        start = time.perf_counter()
        counter = traces = returned = drawn = None
        try:
            if problem.noisy and self.copied:
                drawn = first_draws(problem, self.timeout)
            if problem.nonlinear:
                problem = altered(
                    problem, _survey=functools.partial(_survey, problem, self.timeout)
                )
            if self.random_start:
                rng = np.random.default_rng([self.seed, zlib.crc32(self.problem.encode())])
                space = problem._declared
                problem = altered(
                    problem, x0=read_only(space.decode(space.region.sample(rng, 1)[0]))
                )
            if isinstance(solver, Hybrid):
                keywords: dict[str, Any] = {"timeout": self.timeout} if self.timeout else {}
                keywords |= {"trace": True} if self.trace else {}
                with without_advice():  # The study gives it once, for all its runs.
                    result = solver.minimize(
                        problem,
                        max_evaluations=self.max_evaluations,
                        seed=self.seed,
                        target=self.stop_at,
                        on_error=self.on_error,
                        **keywords,
                    )
                history, message, returned = result.history, result.message, result.x
                if self.trace:
                    traces = {name: _thinned(each) for name, each in result.traces.items()}
            else:
                with (
                    Caller(problem, self.on_error, self.timeout) as caller,
                    contextlib.suppress(Stop),
                ):
                    counter = BudgetedProblem(problem, caller, self.max_evaluations, self.stop_at)
                    told = as_judged(counter.counted_problem(), counter.log)
                    returned = solver(told, self.max_evaluations, self.seed)
                history, message = history_of(counter.log), ""  # type: ignore[union-attr]
            record = self._record(problem, history, message)
            if problem.noisy and not record.failed:
                record = self._judged(record, problem, history, returned)
        except (Exception, SystemExit) as error:
            so_far = getattr(getattr(error, "result", None), "nfev", 0)
            record = self.failure(_explain(error), counter.log.count if counter else so_far)
        checks = {**record.checks, "first_draws": drawn} if drawn else record.checks
        return attrs.evolve(
            record, traces=traces, checks=checks, seconds=time.perf_counter() - start
        )

    def failure(self, reason: str, nfev: int = 0) -> RunRecord:
        """Return the record of this run having failed."""
        return self._new(self._checks(losses=True, errors=True), error=reason, nfev=nfev)

    def _new(self, checks: dict[str, Any], **outcome: Any) -> RunRecord:
        names: dict[str, Any] = {"problem": self.problem, "solver": self.solver, "seed": self.seed}
        checks["modules"] = code.user_modules()  # Only this process knows what the run imported.
        return RunRecord(**names, versions=versions(), checks=checks, **outcome)

    def _checks(self, *, losses: bool, errors: bool) -> dict[str, Any]:
        """Where evaluations failed, the run may depend on the rules for that, or need a process."""
        checks: dict[str, Any] = {"apart": losses and self.timeout is not None}
        if checks["apart"] and self.timeout != math.inf:
            checks["timeout"] = self.timeout
        if errors:
            checks["on_error"] = self.on_error
        return checks

    def _judged(
        self, record: RunRecord, problem: Problem, history: History, returned: Any
    ) -> RunRecord:
        """Replace all that rests on single draws by a measurement of the run's point."""
        x = returned_point(problem, returned)
        with Caller(problem, self.on_error, self.timeout) as caller:
            x, found, at, to = judge(
                problem, history, record.x if x is None else x, self.draws, caller
            )
        if not (found.draws and math.isfinite(found.fun)):
            return self.failure("The solver's point gave no finite value afresh.", len(history))
        uncredited = {"improvements": 0, "decrease": 0.0}
        return attrs.evolve(
            record,
            x=x,
            fun=found.fun,
            standard_error=found.standard_error,
            violation=found.violation,
            feasible=found.feasible,
            improved_at=at,
            improved_to=to,
            courses=_courses(history, [*at, len(history)]),
            stages={name: {**each, **uncredited} for name, each in record.stages.items()},
        )

    def _record(self, problem: Problem, history: History, message: str) -> RunRecord:
        if not len(history):
            return self.failure("The solver evaluated no point.")
        if not len(history.improvements):
            return self.failure(
                f"No evaluation gave a finite value. {message}".strip(), len(history)
            )
        best = history.improvements[-1]
        steps = history.improvements[history.feasible[history.improvements]]
        labels, values = history.stage, history.fun[steps]
        falls, credited = -np.diff(values), labels[steps[1:]]
        names, first, counts = np.unique(labels, return_index=True, return_counts=True)
        stages = {
            str(names[i]): {
                "evaluations": int(counts[i]),
                "improvements": int(np.sum(credited == names[i])),
                "decrease": float(falls[credited == names[i]].sum()),
            }
            for i in np.argsort(first)
        }
        sound = np.flatnonzero(np.isfinite(history.violation))
        chosen = probes.pick(
            problem, history.x[sound], history.fun[sound], int(sound.searchsorted(best))
        )
        saved = [
            [history.x[i].tolist(), [history.fun.item(i), *history.constraints[i].tolist()]]
            for i in sound[chosen]
        ]
        failures, skipped = len(history) - len(sound), history._first_error
        checks = self._checks(losses=failures > 0, errors=skipped is not None)
        if failures:
            checks["failed_at"] = history.x[np.isinf(history.violation).argmax()].tolist()
        return self._new(
            {**checks, "probes": saved},
            failures=failures,
            skipped=skipped,
            x=history.x[best],
            fun=history.fun[best],
            violation=history.violation[best],
            feasible=bool(history.feasible[best]),
            nfev=len(history),
            off_linear=_off_linear(problem, history) / len(history),
            improved_at=steps + 1,
            improved_to=values,
            courses=_courses(history, [*steps + 1, len(history)]),
            stages=stages,
        )


@attrs.frozen(eq=False)
class Check:
    """A test of a problem, which gets the problem and a function that evaluates one point."""

    problem: str
    test: Callable[[Problem, probes.Call], probes.Verdict]
    timeout: float | None
    on_error: str = "skip"

    def run(self, problem: Problem) -> probes.Verdict:
        """Make the check."""
        with Caller(problem, self.on_error, self.timeout) as caller:
            return self.test(problem, caller.outcome)

    def failure(self, reason: str) -> probes.Verdict:
        """Return the verdict of this check having failed."""
        return probes.Verdict(f"it could not be checked. {reason}")


Job: TypeAlias = Task | Check


@functools.cache
def versions() -> dict[str, str]:
    """Return what a result depends on: the versions of Python and packages, and the processor."""
    packages = {
        "hybridopt": settings.release(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
    }
    return {"python": platform.python_version(), "processor": _processor(), **packages}


def _processor() -> str:
    """Name the processor, and any other that the linear algebra is told to take it for."""
    name = platform.machine()
    with contextlib.suppress(OSError, IndexError):
        name = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    return f"{name} {os.environ.get('OPENBLAS_CORETYPE', '')}".strip()


def _survey(problem: Problem, timeout: float | None) -> tuple[Array, Array]:
    """Return a few points that depend on the problem alone, and its constraints' values there."""
    space = problem._declared
    points = space.decode(space.region.sample(np.random.default_rng(0), _SURVEYED))
    with Caller(problem, "skip", timeout) as caller:
        rows = [probes.flat(caller.outcome(x)) for x in points]
    sound = [i for i, row in enumerate(rows) if np.isfinite(row).all()]
    return points[sound], np.array([rows[i][1:] for i in sound])


def _courses(history: History, ends: list[int]) -> Iterator[str]:
    """Yield a digest of the points before each of `ends`."""
    digest = hashlib.blake2b(digest_size=6)
    for start, end in itertools.pairwise([0, *ends]):
        digest.update((history.x[start:end] + 0.0).tobytes())
        yield digest.hexdigest()


def _thinned(trace: Trace) -> Trace:
    """Keep evenly spaced values of each stage, its first and its last among them."""
    kept = []
    for label in np.unique(trace.stage):
        own = np.flatnonzero(trace.stage == label)
        kept.append(own[np.linspace(0, len(own) - 1, _MOST_TRACED).round().astype(int)])
    return trace[np.unique(np.concatenate(kept))]


def _off_linear(problem: Problem, history: History) -> int:
    """Count the points that miss the region by more than 1e-9 and by more than rounding."""
    region, total = problem.region, 0
    for start in range(0, len(history), _CHUNK):
        points = history.x[start : start + _CHUNK]
        with np.errstate(all="ignore"):
            points = points[~region.contains_each(points)]
            rows = points @ region.matrix.T
            misses = (region.lower - points, points - region.upper)
            excess = np.hstack([*misses, region.row_lower - rows, rows - region.row_upper])
            total += int(np.sum(~np.all(excess <= _OFF_LINEAR, axis=1)))
    return total


def _explain(error: BaseException) -> str:
    """Say what was raised, and in which function."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {str(error)[:1000]} (in {place.name}, line {place.lineno})"
