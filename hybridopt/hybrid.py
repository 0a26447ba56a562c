"""Composition: one component of each kind makes a solver."""

import importlib
from typing import Any

import attrs

from hybridopt.core import (
    ConstraintHandler,
    Context,
    GlobalSearch,
    LocalSearch,
    Problem,
    Repair,
    Result,
    Schedule,
    Search,
    Trial,
)
from hybridopt.core.validation import component
from hybridopt.driver.run import minimize


def _default(package: str, *names: str) -> Any:
    def make() -> Any:
        module = importlib.import_module(f"hybridopt.{package}")
        return next(getattr(module, name) for name in names if hasattr(module, name))()

    return attrs.Factory(make)


@attrs.frozen(kw_only=True)
class Hybrid:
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
        default=_default("global_search", "Portfolio", "DifferentialEvolution"),
        validator=component(GlobalSearch, optional=True),
    )
    local_search: LocalSearch | None = attrs.field(
        default=_default("local_search", "ModelSearch", "HookeJeeves"),
        validator=component(LocalSearch, optional=True),
    )
    constraint_handler: ConstraintHandler = attrs.field(
        default=_default("handlers", "FeasibilityRules"), validator=component(ConstraintHandler)
    )
    repair: Repair = attrs.field(
        default=_default("repair", "SparseRepair"), validator=component(Repair)
    )
    schedule: Schedule = attrs.field(
        default=_default("schedules", "AdaptiveSchedule", "GlobalThenLocal"),
        validator=component(Schedule),
    )

    def __attrs_post_init__(self) -> None:
        if self.global_search is None and self.local_search is None:
            raise ValueError("Hybrid needs a global_search or a local_search, but both are None.")

    def minimize(
        self,
        problem: Problem,
        *,
        max_evaluations: int = 10000,
        seed: int | None = None,
        target: float | None = None,
        on_error: str = "raise",
    ) -> Result:
        """Solve `problem`."""
        return minimize(
            self.explore,
            self.constraint_handler,
            self.repair,
            problem,
            max_evaluations,
            seed,
            target,
        )

    def explore(self, context: Context) -> Search[None]:
        """Run as the global search of another hybrid."""
        context = context.using(constraint_handler=self.constraint_handler, repair=self.repair)
        if self.global_search is not None and self.local_search is not None:
            yield from self.schedule.run(context, self.global_search, self.local_search)
        elif self.global_search is not None:
            yield from context.start_global(self.global_search).advance()
        elif self.local_search is not None:
            start = yield from context.evaluate(context.initial_points(1)[0])
            yield from context.start_local(self.local_search, start).advance()

    def improve(self, context: Context, start: Trial) -> Search[Trial]:
        """Run as the local search of another hybrid, with `start` as the starting point."""
        context = context.using()
        context.starts = start.x[None]
        stage = context.start_global(self, name="hybrid")
        yield from stage.advance()
        best = stage.best
        return best if best is not None and context.better(best, start) else start
