"""A run from start to end: its legs, its checkpoint and its reasons to stop."""

import contextlib
import functools
import logging
import math
import secrets
import time

import numpy as np

from hybridopt.driver.engine import Engine
from hybridopt.driver.evaluation import Evaluator
from hybridopt.driver.noise.engine import NoisyEngine
from hybridopt.driver.options import Options, Solver, default_budget
from hybridopt.driver.replay import restore
from hybridopt.driver.report import Progress, attach, result_of
from hybridopt.driver.starts import warm_points
from hybridopt.persistence.checkpoint import Checkpoint
from hybridopt.persistence.identity import Call, forget_state, identify, recognise
from hybridopt.records import Result, Status
from hybridopt.statement import Problem

_logger = logging.getLogger("hybridopt")
_SLOWER = 1.2  # than those so far, that the last evaluations may be: time unused against draws lost


class Control:
    """Says what to evaluate next, and when to stop. Who evaluates is the caller's affair.

    Args:
        call: Evaluates a point, to check a checkpoint; `None` if the values are told.
    """

    def __init__(
        self, solver: Solver, problem: Problem, options: Options, call: Call | None
    ) -> None:
        self._deadline = time.monotonic() + (options.max_seconds or math.inf)
        self._ending: Status | None = None  # why, while a noisy run's point is still measured
        self.status = Status.RUNNING
        self._solver = solver
        self._options = options
        self._open_ended = options.max_evaluations is None and options.max_seconds is not None
        self._may_end_early = any(
            each is not None for each in (options.callback, options.target, options.max_seconds)
        )
        self._progress = Progress() if options.progress else None
        self._first_error: str | None = None
        self._checkpoint: Checkpoint | None = None
        try:
            self.engine = self._open(solver, problem, call)
        except BaseException:
            if self._checkpoint is not None:
                self._checkpoint.close()
            raise
        self.engine.aim_at(options.target)
        self._began = time.monotonic(), self.engine.log.count
        _logger.info("Minimising %r with seed %d.", problem, self.engine.seed)

    def _open(self, solver: Solver, problem: Problem, call: Call | None) -> Engine:
        options, region = self._options, problem.region
        warm = warm_points(options.warm_start, problem)
        seed, until = options.seed, options.max_evaluations
        if options.checkpoint is not None:
            self._checkpoint = Checkpoint(options.checkpoint)
        file = self._checkpoint
        if seed is None:
            seed = int(file.run["seed"]) if file and file.run else secrets.randbits(32)
        if until is None:
            until = file.legs[-1].until if file and file.legs else default_budget(region)
        if not region.dimension and not problem.noisy:
            until = 1
        kind = NoisyEngine if problem.noisy else Engine
        new_engine = functools.partial(
            kind, solver, problem, seed, warm, options.cache, options.trace, options.batch_size
        )
        if file is None:
            engine = new_engine()
            engine.start_leg(0, until)
            return engine
        run = identify(
            solver, problem, seed, warm, cache=options.cache, batch_size=options.batch_size
        )
        if file.run is not None:
            run = recognise(
                file,
                run,
                problem,
                call,
                lambda x, fun: Evaluator(problem).told(x[None], [fun])[0],
                resume=options.resume,
                verify=options.verify,
            )
        engine = restore(file, new_engine, until, strict=options.resume == "replay")
        if run != file.run:
            file.write_run(run)
        if engine.leg == len(file.legs) or until != file.legs[-1].until:
            file.write_leg(engine.leg, until)
        engine.save = lambda index, record: file.write_record(index - engine.leg_start, record)
        return engine

    def step(self) -> bool:
        """See that the engine has points waiting, or else end the run and return false.

        The target and the callback are consulted between batches only, so that the run is the
        same however a batch is evaluated.
        """
        engine, options = self.engine, self._options
        log, complete = engine.log, engine.complete
        if log.count:
            if log.first_error is not self._first_error:
                self._first_error = log.first_error
                _logger.warning("Skipping failed evaluations. The first: %s", log.first_error)
            if self._progress is not None:
                self._show_progress()
            if self._may_end_early and complete and self._ending is None:
                self._ending = self._reason_to_end()
                if self._ending is not None and not engine.conclude():
                    return self.finish(self._ending)
            if options.max_seconds is not None and time.monotonic() >= self._deadline:
                return self.finish(self._ending or Status.MAX_SECONDS)
            if complete and engine.exhausted:
                return self.finish(Status.EXHAUSTED)
        while complete and not engine.propose():
            if self._ending is not None or not log.region.dimension:
                return self.finish(self._ending or Status.FINISHED)
            if self._open_ended and log.count > engine.leg_start:
                self._next_leg()
            elif log.count >= engine.until:
                return self.finish(Status.MAX_EVALUATIONS)
            else:
                return self.finish(Status.STALLED if engine.stalled else Status.FINISHED)
        return True

    def _reason_to_end(self) -> Status | None:
        engine, options = self.engine, self._options
        stopped = options.callback is not None and self._call_back()
        if options.target is not None and engine.reached(options.target):
            return Status.TARGET
        if stopped:
            return Status.STOPPED
        if options.max_seconds is not None and (owed := engine.owed):
            (then, count), now = self._began, time.monotonic()
            pace = (now - then) / max(engine.log.count - count, 1)
            if now + _SLOWER * pace * (owed + len(engine.points)) >= self._deadline:
                return Status.MAX_SECONDS
        return None

    def _next_leg(self) -> None:
        engine, count = self.engine, self.engine.log.count
        engine.start_leg(engine.leg + 1, count + max(count, default_budget(engine.log.region)))
        _logger.info("Time is left after %d evaluations. Starting afresh from the best.", count)
        if self._checkpoint is not None:
            self._checkpoint.write_leg(engine.leg, engine.until)

    def _call_back(self) -> bool:
        assert self._options.callback is not None
        try:
            answer = self._options.callback(self.result())
        except StopIteration:
            return True
        return answer is True or answer is np.True_

    def more(self) -> bool:
        """Show progress, and say whether there is time for an evaluation; for the first, always."""
        self._show_progress()
        return time.monotonic() < self._deadline or not self.engine.begun

    def _show_progress(self, *, last: bool = False) -> None:
        if self._progress is not None:
            budget = None if self._open_ended else self.engine.until
            self._progress.show(self.engine.log, budget, last=last)

    def result(self) -> Result:
        """Return the run as it stands."""
        return result_of(self.engine, self.status, self._options.target)

    def finish(self, status: Status) -> bool:
        """End the run, unless it has ended, and release what it holds. Returns false."""
        if self.status is Status.RUNNING:
            self.status = status
            try:
                self.engine.close()
                if self._checkpoint is not None:
                    forget_state(self._checkpoint, self._solver)
            finally:
                if self._checkpoint is not None:
                    self._checkpoint.close()
            self._show_progress(last=True)
            if _logger.isEnabledFor(logging.INFO):
                end = self.result()
                _logger.info("%s Best of %d evaluations: %.10g.", end.message, end.nfev, end.fun)
            cut_short = status in (Status.STOPPED, Status.ERROR, Status.INTERRUPTED)
            if not cut_short and not self.engine.leg_start:
                self._options.at_end(self.result())
        return False

    def abort(self, error: BaseException) -> None:
        """End the run because of `error`, and attach the result so far to it."""
        status = Status.ERROR if isinstance(error, Exception) else Status.INTERRUPTED
        with contextlib.suppress(Exception):  # it would hide the cause
            self.finish(status)
        self.status = status
        attach(error, self.result())
