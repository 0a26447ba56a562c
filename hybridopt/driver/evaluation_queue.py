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


class EvaluationQueue:
    """The log of a run, and the batch that waits to enter it, for any kind of solver.

    Attributes:
        points: The present batch of new points, in the user's units.
        start: The index in the log of the first of them.
        save: Called with each point's index in the log and its outcome, as that arrives.
    """

    def __init__(self, problem: Problem, cache: bool, space: Space | None = None) -> None:
        self.log = Log(problem, space)
        self.points: list[Array] = []
        self.start = 0
        self.save: Callable[[int, Record], None] | None = None
        self._cache = Cache(self.log) if cache and not problem.noisy else None
        self._entries: list[tuple[Array, bool, int]] = []  # each point as the log takes it
        self._arrived: dict[int, Outcome] = {}  # by position, until the log takes them

    def load(self, records: Iterable[Record]) -> None:
        """Put saved evaluations in the log."""
        log = self.log
        for given, stage, (fun, values, error) in records:
            x = log.space.encode(given)
            if self._cache is not None:
                self._cache.place(x)
            log.append(x, log.admits(x), log.stage_code(stage), fun, values, given)
            log.first_error = log.first_error or error
        self.points, self.start = [], log.count

    def take(self, request: Request) -> list[int]:
        """Make the request's new points the batch, and return the index that each point has."""
        cache = self._cache
        self.start = start = new = self.log.count
        points: list[Array] = []
        indices: list[int] = []
        self._entries = []
        for row, x in enumerate(request.points):
            if row and not points and row == request.lead:
                break
            index = new if cache is None else cache.place(x, points)
            if index == new:
                if new - start == request.limit:
                    if cache is not None:
                        cache.forget(1)
                    break
                points.append(x)
                self._entries.append((x, request.inside[row], request.stages[row]))
                new += 1
            indices.append(index)
        request.spent = new - start
        space = self.log.space
        self.points = points if space.plain or not points else list(space.decode(np.array(points)))
        return indices

    def waiting(self) -> Sequence[int]:
        """Return the positions in `points` that have no outcome yet."""
        unlogged, arrived = range(self.log.count - self.start, len(self.points)), self._arrived
        return [each for each in unlogged if each not in arrived] if arrived else unlogged

    @property
    def complete(self) -> bool:
        """Whether every one of `points` has its outcome."""
        return self.log.count - self.start == len(self.points)

    @property
    def begun(self) -> bool:
        """Whether any point has an outcome."""
        return bool(self.log.count or self._arrived)

    def record(self, position: int, outcome: Outcome) -> None:
        """Take the outcome of `points[position]`. The log keeps the batch's order regardless."""
        log, arrived = self.log, self._arrived
        arrived[position] = outcome  # first, so that `abandon` finds it if it cannot be saved
        if self.save is not None:
            log.check(outcome[1])
            self.save(self.start + position, self._record_of(position, outcome))
        while (position := log.count - self.start) in arrived:
            fun, values, error = arrived[position]
            log.append(*self._entries[position], fun, values, self.points[position])
            log.first_error = log.first_error or error
            del arrived[position]

    def _record_of(self, position: int, outcome: Outcome) -> Record:
        label = list(self.log.stage_codes)[self._entries[position][-1]]
        return Record(self.points[position], label, outcome)

    def abandon(self) -> None:
        """Give up the points that have no outcome, and log those that finished ahead of them."""
        unlogged, arrived = range(self.log.count - self.start, len(self.points)), self._arrived
        records = [self._record_of(each, arrived[each]) for each in unlogged if each in arrived]
        if self._cache is not None:
            self._cache.forget(len(unlogged))
        self.points, self._arrived, self.start = [], {}, self.log.count
        for record in records:
            with contextlib.suppress(ValueError):  # the wrong number of constraint values
                self.log.check(record.outcome[1])
                self.load([record])

    def reached(self, target: float) -> bool:
        """Say whether the best point is feasible and at most `target`."""
        log, steps = self.log, self.log.improvements
        return bool(steps and log.fun.item(steps[-1]) <= target and log.feasible.item(steps[-1]))
