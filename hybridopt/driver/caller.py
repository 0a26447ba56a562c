"""The one path from waiting points to the user's functions."""

import collections
import contextlib
from collections.abc import Callable, Sequence
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeAlias

import numpy as np

from hybridopt.driver.evaluation import Evaluator, failure
from hybridopt.driver.pool import Parallelism
from hybridopt.driver.pool.jobs import More, Pool
from hybridopt.records.log import Outcome
from hybridopt.statement import Problem
from hybridopt.statement.naming import show
from hybridopt.support.types import Array

Recording: TypeAlias = Callable[[int, Outcome], None]
_SERIAL = Parallelism()


def record_all(positions: Sequence[int], outcomes: Sequence[Outcome], record: Recording) -> None:
    """Record outcomes that came together. A full disk or Ctrl-C loses none of them."""
    pending = collections.deque(zip(positions, outcomes, strict=True))
    try:
        while pending:
            record(*pending[0])
            pending.popleft()
    finally:
        for position, outcome in pending:
            with contextlib.suppress(Exception):  # it would hide the cause
                record(position, outcome)


class Caller(contextlib.AbstractContextManager["Caller"]):
    """Evaluates points, here or in a pool. Use it in a `with` block, which ends its workers."""

    def __init__(
        self, problem: Problem, on_error: str, timeout: float | None, where: Parallelism = _SERIAL
    ) -> None:
        self._skip = skip = on_error == "skip"
        self._evaluator = Evaluator(problem, skip_errors=skip)
        self._vectorized = problem.vectorized
        self._naming = problem._naming
        self._pool = where.open(self._evaluator.outcome, timeout, rescue=skip, share=False)

    def evaluate(
        self,
        points: Sequence[Array],
        positions: Sequence[int],
        record: Recording,
        more: More = lambda: True,
    ) -> None:
        """Evaluate the points at `positions`, and record each outcome as soon as there is one.

        After an error, or once `more()` is false, nothing more is started. What is running is
        awaited and recorded, except after Ctrl-C.
        """
        if type(self._pool) is not Pool:  # Here, a direct call is quicker than a job.
            self._in_pool({each: (points[each],) for each in positions}, record, more)
        elif self._vectorized:
            outcomes = self._evaluator.outcomes(np.array([points[each] for each in positions]))
            record_all(positions, outcomes, record)
        else:
            for position in positions:
                record(position, self._evaluator.outcome(points[position]))
                if not more():
                    return

    def outcome(self, x: Array) -> Outcome:
        """Evaluate one point that no log is to hold."""
        outcomes: dict[int, Outcome] = {}
        self.evaluate([x], [0], outcomes.__setitem__)
        return outcomes[0]

    def _in_pool(self, jobs: dict[int, tuple[Array]], record: Recording, more: More) -> None:
        errors: dict[int, Exception] = {}

        def done(position: int, answer: Any) -> None:
            if isinstance(answer, BrokenProcessPool | TimeoutError):
                place = show(self._naming, jobs[position][0])
                answer.add_note(f'At {place}. With on_error="skip" only it would fail.')
                answer = failure(answer) if self._skip else answer
            try:
                if isinstance(answer, BaseException):
                    raise answer
                record(position, answer)
            except Exception as error:
                errors[position] = error

        self._pool.run(jobs, done, lambda: more() and not errors)
        if errors:
            raise errors[min(errors)]

    def __exit__(self, *details: object) -> None:
        self._pool.close()
