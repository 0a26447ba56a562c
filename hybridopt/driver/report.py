"""Telling the user how a run stands: results, notes on exceptions, and the progress line."""

import contextlib
import math
import sys
import time

import numpy as np

from hybridopt.driver import diagnostics
from hybridopt.driver.engine import Engine
from hybridopt.driver.noise.report import account, standing
from hybridopt.records import Result, Status, Traces
from hybridopt.records.estimate import Estimate
from hybridopt.records.history import history_of
from hybridopt.records.log import Log
from hybridopt.support.types import Array

REASONS = {
    Status.RUNNING: "The run is under way.",
    Status.FINISHED: "The search finished.",
    Status.STALLED: "The search asked only for points that it had already evaluated.",
    Status.EXHAUSTED: "Every point of the space was evaluated, and none gave a better value.",
    Status.TARGET: "The target was reached.",
    Status.MAX_EVALUATIONS: "The budget of evaluations is spent.",
    Status.MAX_SECONDS: "The time is up.",
    Status.STOPPED: "The caller stopped the run.",
    Status.ERROR: "An error ended the run.",
    Status.INTERRUPTED: "The run was interrupted.",
}


def result_of(engine: Engine, status: Status, target: float | None) -> Result:
    """Return the run as it stands, in a time that does not grow with its length."""
    log = engine.log
    if log.problem.noisy and log.count:
        return _noisy_result(engine, status, target)
    best = log.best
    if log.count:
        index = best or 0
        x, fun, violation = log.given[index].copy(), log.fun.item(index), log.violation.item(index)
    else:
        x, fun, violation = np.full(log.region.size, np.nan), math.nan, math.inf
    feasible = best is not None and bool(log.feasible.item(best))
    missed = target is not None and not fun <= target
    message = REASONS[status]
    if not log.count:
        message += " No point was evaluated."
    elif best is None:
        message += _all_failed(log)
    elif not feasible:
        misses = diagnostics.misses(log, log.constraints[best], violation)
        message += f" No feasible point was found. The least violating point misses {misses}."
    elif doubt := _doubt(log, best, reached=target is not None and not missed):
        message, missed = f"{message} {doubt}", True
    elif missed:
        message += " The target was not reached."
    success = feasible and not missed
    found = Estimate(fun, 0.0, np.empty(0), violation, feasible, 1, 0)
    return _result(engine, status, x, found, success, message)


def _doubt(log: Log, best: int, *, reached: bool) -> str | None:
    return (None if reached else diagnostics.runaway(log, best)) or diagnostics.excused(log, best)


def _noisy_result(engine: Engine, status: Status, target: float | None) -> Result:
    log = engine.log
    x, found = standing(log, ended=status is not Status.RUNNING)
    missed = target is not None and not found.fun <= target
    message = REASONS[status] + (_all_failed(log) if log.best is None else account(log, found))
    if missed and found.draws:
        passed = status is Status.TARGET
        message += (
            " Those draws miss the target after all." if passed else " The target was not reached."
        )
    elif target is None and log.best is not None and (doubt := diagnostics.runaway(log, log.best)):
        message, missed = f"{message} {doubt}", True
    success = found.feasible and found.draws > 0 and not missed
    return _result(engine, status, log.given[0].copy() if x is None else x, found, success, message)


def _all_failed(log: Log) -> str:
    message = f" All {log.count} evaluations failed."
    if log.first_error is None:
        source = "A constraint" if math.isfinite(log.fun[0]) else "The objective"
        message += f" {source} was NaN or infinite at the first."
    return message


def _result(
    engine: Engine, status: Status, x: Array, found: Estimate, success: bool, message: str
) -> Result:
    log = engine.log
    if log.first_error is not None:
        message += f" The first error that was skipped: {log.first_error}"
    return Result(
        x=x,
        fun=found.fun,
        standard_error=found.standard_error,
        nfev=log.count,
        success=success and status not in (Status.ERROR, Status.INTERRUPTED),
        message=message,
        feasible=found.feasible,
        violation=found.violation,
        status=status,
        history=history_of(log),
        seed=engine.seed,
        traces=Traces(log.recorder),
        hybrid=engine.plan,
    )


def attach(error: BaseException, result: Result) -> None:
    """Put `result` on an exception that is on its way out, and say so in a note."""
    with contextlib.suppress(Exception):
        taken = not isinstance(getattr(error, "result", result), Result)
        name = "hybridopt_result" if taken else "result"
        note = (
            f"hybridopt: the run so far ({result.nfev} evaluations, best value {result.fun:.10g}, "
            f"seed {result.seed}) is this exception's `{name}` attribute."
        )
        # Through the dictionary, which even a frozen exception has.
        vars(error)[name] = result
        vars(error).setdefault("__notes__", []).append(note)


class Progress:
    """One line on standard error that is rewritten as the run goes on."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._due = -math.inf
        self._width = 0

    def show(self, log: Log, budget: int | None, *, last: bool = False) -> None:
        """Rewrite the line, unless it is very recent."""
        now = time.monotonic()
        if (now < self._due and not last) or sys.stderr is None:
            return
        self._due = now + (0.1 if sys.stderr.isatty() else 1.0)
        total = "" if budget is None else f"/{budget:,}"
        line = f"{log.count:,}{total} evaluations, {now - self._start:.0f} s"
        if (best := log.best) is not None and not log.problem.noisy:
            line += f", best {log.fun[best]:.10g}"
            if not log.feasible[best]:
                line += f" (infeasible by {log.violation[best]:.3g})"
        elif log.problem.noisy and (found := standing(log, ended=False)[1]).draws:
            line += f", estimate {found.fun:.4g} from {found.draws} draws"
        self._width = max(self._width, len(line))
        print(f"\r{line:{self._width}}", end="\n" * last, file=sys.stderr, flush=True)
