"""Turning requests into batches of new points, and their outcomes into the log."""

import contextlib
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from hybridopt.core.messages import Request
from hybridopt.driver.cache import Cache
from hybridopt.records.log import Log
from hybridopt.records.outcome import Outcome, Record
from hybridopt.statement import Problem
from hybridopt.statement.space import Space
from hybridopt.support.types import Array


class Ledger:
    """The log of a run, and the batch that waits to enter it, for any kind of solver.

    Attributes:
        points: The present batch of new points, in the user's units.
        start: The index in the log of the first of them.
        save: Called with each point's index in the log and its outcome, as that arrives.
    """

    def __init__(self, problem: Problem, cache: bool, space: Space | None = None) -> None:
        self.log = Log(problem, space)
        self.points: list[Array] = []
        self._coded: list[Array] = []
        self.start = 0
        self.save: Callable[[int, Record], None] | None = None
        self._cache = Cache(self.log) if cache and not problem.noisy else None
        self._request = Request((), (), ())
        self._rows: list[int] = []  # where each of `points` stands in the request
        self._early: dict[int, Outcome] = {}

    def load(self, records: Iterable[Record]) -> None:
        """Put saved evaluations in the log."""
        log = self.log
        for given, stage, (fun, values, error) in records:
            x = log.space.encode(given)
            if self._cache is not None:
                self._cache.place(x)
            log.append(x, log.admits(x), log.stage_code(stage), fun, values, given)
            self.log.first_error = self.log.first_error or error
        self.start = log.count

    def take(self, request: Request) -> list[int]:
        """Make the request's new points the batch, and return the index that each point has."""
        cache = self._cache
        self.start = start = new = self.log.count
        points: list[Array] = []
        rows: list[int] = []
        indices: list[int] = []
        self._request, self._coded, self._rows = request, points, rows
        for x in request.points:
            if indices and not points and len(indices) == request.lead:
                break
            index = new if cache is None else cache.place(x, points)
            if index == new:
                if new - start == request.limit:
                    if cache is not None:
                        cache.forget_last()
                    break
                points.append(x)
                rows.append(len(indices))
                new += 1
            indices.append(index)
        request.spent = new - start
        space = self.log.space
        self.points = points if space.plain or not points else list(space.decode(np.array(points)))
        return indices

    def waiting(self) -> Sequence[int]:
        """Return the positions in `points` that have no outcome yet."""
        positions = range(self.log.count - self.start, len(self.points))
        return [each for each in positions if each not in self._early] if self._early else positions

    @property
    def complete(self) -> bool:
        """Whether every one of `points` has its outcome."""
        return self.log.count - self.start == len(self.points)

    @property
    def begun(self) -> bool:
        """Whether any point has an outcome."""
        return bool(self.log.count or self._early)

    def record(self, position: int, outcome: Outcome) -> None:
        """Take the outcome of `points[position]`. The log keeps the batch's order regardless."""
        if self.save is None:
            self._enter(position, outcome)
            return
        self.log.check(outcome[1])
        record = Record(self.points[position], self._label(position), outcome)
        try:
            self.save(self.start + position, record)
        finally:  # A value that could not be saved still reaches the result.
            self._enter(position, outcome)

    def _label(self, position: int) -> str:
        return list(self.log.stage_codes)[self._request.stages[self._rows[position]]]

    def _enter(self, position: int, outcome: Outcome) -> None:
        log, request = self.log, self._request
        if position != log.count - self.start:
            self._early[position] = outcome
            return
        fun, values, error = outcome
        while True:
            x, given, row = self._coded[position], self.points[position], self._rows[position]
            log.append(x, request.inside[row], request.stages[row], fun, values, given)
            if error is not None:
                log.first_error = log.first_error or error
            if (position := position + 1) not in self._early:
                return
            fun, values, error = self._early.pop(position)

    def abandon(self) -> None:
        """Give up the points that have no outcome, and log those that finished ahead of them."""
        early = self._early
        for _ in range(self.log.count - self.start, len(self.points)):
            if self._cache is not None:
                self._cache.forget_last()
        points, self.points, self._early, self.start = self.points, [], {}, self.log.count
        for position in sorted(early):
            with contextlib.suppress(ValueError):  # the wrong number of constraint values
                self.log.check(early[position][1])
                self.load([Record(points[position], self._label(position), early[position])])

    def reached(self, target: float) -> bool:
        """Say whether the best point is feasible and at most `target`."""
        log = self.log
        if not log.improvements:
            return False
        best = log.improvements[-1]
        return bool(log.fun.item(best) <= target and log.feasible.item(best))
