"""Composition: one component of each kind makes a solver."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
from numpy.typing import ArrayLike

from hybridopt.core import (
    ConstraintHandler,
    Context,
    GlobalSearch,
    LocalSearch,
    Repair,
    Schedule,
    Search,
    Trial,
)
from hybridopt.core.component import Component
from hybridopt.driver.options import Options
from hybridopt.driver.run import Run, minimize
from hybridopt.global_search import Portfolio
from hybridopt.handlers import FeasibilityRules
from hybridopt.local_search import ModelSearch
from hybridopt.records import Result
from hybridopt.records.history import stages_used
from hybridopt.repair import SparseRepair
from hybridopt.schedules import AdaptiveSchedule
from hybridopt.schedules.first_point import first_point
from hybridopt.statement import Problem
from hybridopt.support.notices import advise
from hybridopt.support.validation import component

_Named = Mapping[str, Any] | Sequence[Mapping[str, Any]]
GLOBAL_FIRST = (
    "The default schedule starts with the local search. To run the global search first, pass "
    "schedule=GlobalThenLocal(), or local_search=None to run it alone."
)


@attrs.frozen(kw_only=True)
class Hybrid(Component):
    """A global and a local search, with the rules that they work under.

    A hybrid is itself a `GlobalSearch` and a `LocalSearch`, so it can be a stage of another. It
    then ranks by its own handler, and the outer repair follows its own.

    Args:
        global_search: Explores the region. `None` runs the local search once, from `x0` or else
            from a random point.
        local_search: Improves single points. `None` runs the global search alone.
        constraint_handler: Orders points that violate constraints.
        repair: Brings proposed points into the bounds and linear constraints.
        schedule: Shares the budget between the two searches.
    """

    global_search: GlobalSearch | None = attrs.field(
        default=Portfolio(), validator=component(GlobalSearch, optional=True)
    )
    local_search: LocalSearch | None = attrs.field(
        default=ModelSearch(), validator=component(LocalSearch, optional=True)
    )
    constraint_handler: ConstraintHandler = attrs.field(
        default=FeasibilityRules(), validator=component(ConstraintHandler)
    )
    repair: Repair = attrs.field(default=SparseRepair(), validator=component(Repair))
    schedule: Schedule = attrs.field(default=AdaptiveSchedule(), validator=component(Schedule))

    def __attrs_post_init__(self) -> None:
        if self.global_search is None and self.local_search is None:
            raise ValueError("Hybrid needs a global_search or a local_search, but both are None.")

    def resolve(
        self, problem: Problem, *, max_evaluations: int | None = None, batch_size: int | None = None
    ) -> "Hybrid":
        """Return the hybrid that runs on `problem`, with every automatic choice made."""
        return self

    def minimize(
        self,
        problem: Problem,
        *,
        max_evaluations: int | None = None,
        seed: int | None = None,
        target: float | None = None,
        max_seconds: float | None = None,
        callback: Callable[[Result], object] | None = None,
        on_error: str = "raise",
        progress: bool = False,
        cache: bool = True,
        warm_start: Result | ArrayLike | _Named | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        resume: str = "replay",
        workers: int | None = None,
        executor: Any = None,
        timeout: float | None = None,
        verify: bool = True,
        trace: bool = False,
        batch_size: int | None = None,
    ) -> Result:
        """Solve `problem`.

        An exception, or Ctrl-C, propagates with the result so far as its `result` attribute.

        Args:
            problem: What to minimise.
            max_evaluations: The most points to evaluate, those in a checkpoint included.
                Default: no limit if `max_seconds` is given, and otherwise 2,000 for each free
                dimension, between 5,000 and 200,000 (fewer for over 100 variables).
            seed: Fixes every random choice. Default: a new one, which the result reports.
            target: Stop after the batch in which a feasible point has this value or less. On a
                noisy problem, once draws made for the purpose show that of the mean.
            max_seconds: Start no evaluation after this long, except the first.
            callback: Gets the `Result` so far after each batch. It stops the run by returning
                `True` or raising `StopIteration`.
            on_error: `"raise"`, or `"skip"` to count an exception in one of the problem's
                functions, a timeout or the death of a worker as a failed evaluation.
            progress: Whether to show a line of progress on standard error.
            cache: Whether a repeated point reuses its values. Never on a noisy problem.
            warm_start: Points as rows or dictionaries, or a `Result`, which stands for up to five
                of its best. They are evaluated first, and the searches start from them.
            checkpoint: A file that gets every evaluation. If it exists, the run resumes.
            resume: `"replay"` raises `CheckpointError` if the hybrid's settings have changed, or
                it does not retrace the checkpoint; `"continue"` then goes on from its points;
                `"force"` does so even if it seems to belong to another problem or seed.
            workers: How many processes evaluate each batch; -1 for one on each usable core.
            executor: Evaluate on this `concurrent.futures` executor or Dask `Client` instead.
            timeout: The seconds after which an evaluation is ended, and is an error. The
                functions then run in another process, even without `workers`.
            verify: Whether resuming calls the functions at up to three saved points, outside the
                budget, to see that they still give the saved values.
            trace: Whether to keep what the components record, as `Result.traces`. The run is the
                same either way.
            batch_size: How many points can be evaluated in the time of one. No batch is larger, and
                the default hybrid fills each, to need fewer rounds but more evaluations. The run
                depends on it, and never on `workers`. Default: each search asks for what it needs.
        """
        options = Options(
            max_evaluations=max_evaluations,
            seed=seed,
            target=target,
            max_seconds=max_seconds,
            callback=callback,
            on_error=on_error,
            progress=progress,
            cache=cache,
            warm_start=warm_start,
            checkpoint=checkpoint,
            resume=resume,
            verify=verify,
            trace=trace,
            batch_size=batch_size,
            at_end=self._advise,
        )
        return minimize(self, problem, options, workers, executor, timeout)

    def start(
        self,
        problem: Problem,
        *,
        max_evaluations: int | None = None,
        seed: int | None = None,
        target: float | None = None,
        max_seconds: float | None = None,
        callback: Callable[[Result], object] | None = None,
        on_error: str = "raise",
        progress: bool = False,
        cache: bool = True,
        warm_start: Result | ArrayLike | _Named | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        resume: str = "replay",
        verify: bool = True,
        trace: bool = False,
        batch_size: int | None = None,
    ) -> Run:
        """Begin a run in which the caller evaluates the objective, by `ask` and `tell`.

        It takes the same course as `minimize`, whose arguments these are.
        """
        options = Options(
            max_evaluations=max_evaluations,
            seed=seed,
            target=target,
            max_seconds=max_seconds,
            callback=callback,
            on_error=on_error,
            progress=progress,
            cache=cache,
            warm_start=warm_start,
            checkpoint=checkpoint,
            resume=resume,
            verify=verify,
            trace=trace,
            batch_size=batch_size,
            at_end=self._advise,
        )
        return Run(self, problem, options)

    def _advise(self, result: Result) -> None:
        """Warn if the schedule never came to a global search that the user chose."""
        if not may_skip_chosen_search(self):
            return
        stages = {label.partition("/")[0] for label in stages_used(result.history)}
        if "local" in stages and "global" not in stages:
            advise(
                f"{type(self.global_search).__name__} never ran: the local search made all "
                f"{result.nfev} evaluations. {GLOBAL_FIRST}"
            )

    def explore(self, context: Context) -> Search[None]:
        """Run as the global search of another hybrid."""
        context = context.using(constraint_handler=self.constraint_handler, repair=self.repair)
        if self.global_search is not None and self.local_search is not None:
            yield from self.schedule.run(context, self.global_search, self.local_search)
        elif self.global_search is not None:
            yield from context.start_global(self.global_search).advance()
        elif self.local_search is not None:
            start = yield from first_point(context, context.initial_points(1)[0])
            yield from context.start_local(self.local_search, start).advance()

    def improve(self, context: Context, start: Trial) -> Search[Trial]:
        """Run as the local search of another hybrid, with `start` as the starting point."""
        context = context.using()
        context.starts = start.x[None]
        stage = context.start_global(self, name="hybrid")
        yield from stage.advance()
        best = stage.best
        return best if best is not None and context.better(best, start) else start


def may_skip_chosen_search(solver: object) -> bool:
    """Say whether this is a hybrid that may never come to the global search it was given."""
    if not isinstance(solver, Hybrid) or solver.local_search is None:
        return False
    search = solver.global_search
    default = search is None or (type(search) is Portfolio and search == Portfolio())
    return isinstance(solver.schedule, AdaptiveSchedule) and not default
