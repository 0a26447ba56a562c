"""Running a hybrid's search up to the points that it needs."""

import numpy as np

from hybridopt.core import Context, Search, Stage
from hybridopt.core.messages import Request
from hybridopt.core.scope import Scope
from hybridopt.driver.coverage import Coverage
from hybridopt.driver.ledger import Ledger
from hybridopt.driver.options import Solver
from hybridopt.driver.starts import leaders, moved_into
from hybridopt.records.history import history_of
from hybridopt.records.outcome import Record
from hybridopt.records.traces import Recorder
from hybridopt.statement import Problem
from hybridopt.support.types import Array


class Engine(Ledger):
    """The deterministic part of a run: it knows of no file, clock or worker.

    A run is one or more *legs*. A leg starts the solver afresh, on its own random stream, with
    all earlier evaluations in the log and the best of them as starting points. Its course thus
    depends only on those evaluations, the seed, its number and its budget.

    Attributes:
        leg: The number of the present leg, from 0.
        leg_start: How many evaluations came before it.
        until: The count of evaluations at which it ends at the latest.
    """

    def __init__(
        self,
        solver: Solver,
        problem: Problem,
        seed: int,
        warm: Array,
        cache: bool,
        trace: bool,
        batch_size: int | None,
    ) -> None:
        super().__init__(problem, cache)
        self.log.recorder = Recorder() if trace else None
        self.seed = seed
        self.leg = self.leg_start = self.until = 0
        self._solver = solver
        self._batch_size = batch_size
        self._x0 = problem.x0
        self._warm = self.log.space.encode(warm)
        self._reply: object = None
        self._coverage = Coverage(self.log)

    def start_leg(self, leg: int, until: int) -> None:
        """Start the solver afresh."""
        self._close_searches()
        log = self.log
        plan = self.plan = self._solver.resolve(
            log.problem, max_evaluations=until, batch_size=self._batch_size
        )
        self.leg, self.leg_start, self.until = leg, log.count, until
        self.points, self.start, self._reply = [], log.count, None
        seeds = np.random.SeedSequence(self.seed, spawn_key=(leg,) if leg else ())
        scope = self._scope = Scope(until - log.count, seeds, batch_size=self._batch_size or 1)
        context = Context(log, scope, self._starts(), plan.constraint_handler, plan.repair)
        self._root = Stage(context, self._search(context), "The schedule")
        self._steps = self._root.advance(batch_size=self._batch_size)

    def _starts(self) -> Array:
        log = self.log
        starts = leaders(history_of(log), log.x, log.region.scale)
        if not len(starts) and self._x0 is not None:
            starts = moved_into(log.region, log.space.encode(self._x0[None]))
        return starts

    def _search(self, context: Context) -> Search[None]:
        if not context.region.dimension:
            yield from context.evaluate(context.region.center)
            return
        if len(self._warm) and not self.leg:
            given = yield from context.evaluate_batch(self._warm)
            given = given[~given.failed]
            context.starts = np.vstack([given.x[context.order(given)], context.starts])
        yield from self.plan.explore(context)

    @property
    def stalled(self) -> bool:
        """Whether the leg's last requests were all for known points, and very many."""
        return self._root.stalled

    def propose(self) -> bool:
        """Run the search up to its next new points; return false if the leg ends instead."""
        while True:
            try:
                message = self._steps.send(self._reply)
            except StopIteration:
                return False
            if type(message) is not Request:
                self._reply = message
                continue
            self._reply = self.take(message)
            if self.points:
                return True

    def propose_saved(self, records: dict[int, Record]) -> bool:
        """Like `propose`, in a replay that has these of the leg's evaluations still to come."""
        return self.propose()

    def aim_at(self, target: float | None) -> None:
        """Take note of the target, once any replay is over."""

    @property
    def owed(self) -> int:
        """How many evaluations it would take to end the run now."""
        return 0

    def conclude(self) -> bool:
        """Prepare to end the run early, and say whether `propose` has last points for that."""
        return False

    @property
    def exhausted(self) -> bool:
        """Whether every point of a finite space has been evaluated."""
        return self._cache is not None and self._coverage.is_complete()

    def close(self) -> None:
        """Log the finished part of a broken batch, and end every search."""
        self.abandon()
        self._close_searches()

    def _close_searches(self) -> None:
        # A traceback can keep a paused search alive, and with it a thread or a file.
        for search in list(self.log.searches):
            search.close()
