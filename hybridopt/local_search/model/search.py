"""A trust-region search on quadratic models."""

import math
from typing import Any

import attrs
import numpy as np

from hybridopt.core import Context, LocalSearch, Population, Search, Trial
from hybridopt.directions import ExchangeDirections
from hybridopt.geometry.chart import Chart
from hybridopt.local_search.hooke_jeeves import HookeJeeves
from hybridopt.local_search.lattice.search import LatticeSearch
from hybridopt.local_search.model.expansion import usable
from hybridopt.local_search.model.fitted.batched import BatchedInterpolation
from hybridopt.local_search.model.fitted.known import nearby_points
from hybridopt.local_search.model.radius import RadiusRule
from hybridopt.local_search.model.smoothness import Smoothness
from hybridopt.local_search.model.step import CompositeStep
from hybridopt.local_search.model.trust_region import TrustRegion
from hybridopt.local_search.model.updated.differences import Differences
from hybridopt.models import LeastChangeModel, Model
from hybridopt.support.notices import warn
from hybridopt.support.validation import component, flag, instance, integer, number

_UNBOUNDED = 1e15  # a radius that only an objective without a minimum leads to
_COLLAPSE = 0.003  # what is left of the radius when good models see nothing to gain within it
_HEADROOM = 1e3  # the least first radius against the last, and the last against the shortest step
_NO_FITTING = 55  # the dimension from which fitting takes more time than it saves evaluations
_FALL = 7  # the power by which its budget falls towards there: evaluations against time


@attrs.frozen(kw_only=True)
class ModelSearch(LocalSearch):
    """Steps to the constrained minimum of quadratic models, within a trust region.

    Steps and probes stay within the bounds and linear constraints. Nonlinear constraints get
    models of their own. The constraint handler chooses the point that is returned, but not the
    steps.

    At first the `model` is fitted to the nearest points for each step. A fit's cost rises steeply
    with the dimension, so after `fitting_budget` evaluations the models are updated instead, from
    gradients by differences. It records `step_size`, `ratio` and `merit_weight`.

    With a `batch_size`, each fitted step shares its batch with steps at other radii, and with
    probes around where it leads.

    Args:
        step_size: The first trust radius (`Delta`), in units of `region.scale`. It is smaller
            where known points already lie close around the start.
        min_step_size: The radius at which the search ends, relative to the largest entry of
            `x / region.scale` where that is below 1.
        fallback: Takes over where the models fail: on kinks, jumps and failed evaluations.
        max_dimension: If given, models are always fitted up to this many free dimensions, and
            always updated above.
        batch: Ask for the points of the first fit at once, so that workers can share them. A
            run with a `batch_size` above 1 always does.
        model: What is fitted to the points. Steps follow its slope and curvature at the centre.
        step: Finds the step that the models favour.
        radius_rule: Sets the trust radius after each step.
        lattice: Takes over a problem with integer, discrete or choice variables, and hands its
            continuous ones back to this search. It uses this `model`, unless it has its own.
    """

    step_size: float = attrs.field(default=0.25, validator=number(0, ends="()"))
    min_step_size: float = attrs.field(default=1e-8, validator=number(0, ends="()"))
    fallback: LocalSearch | None = attrs.field(
        default=HookeJeeves(directions=ExchangeDirections(), step_size=0.01, min_step_size=1e-10),
        validator=component(LocalSearch, optional=True),
    )
    max_dimension: int | None = attrs.field(default=None, validator=integer(1, optional=True))
    batch: bool = attrs.field(default=False, validator=flag)
    model: Model = attrs.field(default=LeastChangeModel(), validator=component(Model))
    step: CompositeStep = attrs.field(default=CompositeStep(), validator=instance(CompositeStep))
    radius_rule: RadiusRule = attrs.field(default=RadiusRule(), validator=instance(RadiusRule))
    lattice: LatticeSearch = attrs.field(default=LatticeSearch(), validator=instance(LatticeSearch))

    def improve(self, context: Context, start: Trial) -> Search[Trial]:
        """Descend on the models, then let the fallback go on if they failed."""
        if context.region.lattice is not None:
            own = self.lattice
            search = attrs.evolve(
                own, continuous=own.continuous or self, model=own.model or self.model
            )
            return (yield from search.improve(context, start))
        region, best, settled = context.region, start, False
        if not region.contains(start.x):
            best = yield from context.evaluate(region.project(start.x))
        if region.dimension and len(usable(Population.of(best))):
            best, settled = yield from self._follow_models(context, best)
        if context.better(start, best):
            best = start
        if not settled and self.fallback is not None:
            best = yield from self.fallback.improve(context, best)
        return best

    def next_step_size(
        self, context: Context, step_size: float, length: float, ratio: float
    ) -> float:
        """Return the trust radius after a step of `length` that made `ratio` of its forecast gain.

        After a poor step, the radius gets there in stages while the models are being mended.
        """
        return self.radius_rule.next_radius(step_size, length, ratio)

    def fitting_budget(self, context: Context) -> float:
        """Return the evaluations after which models are updated rather than fitted.

        It is 250 for each variable at 25 free dimensions, and dwindles to none at 55.
        """
        size = context.region.dimension
        if self.max_dimension is not None:
            return math.inf if size <= self.max_dimension else 0.0
        return (size + 1) * max((_NO_FITTING / size) ** _FALL - 1, 0.0)

    def _follow_models(self, context: Context, start: Trial) -> Search[tuple[Trial, bool]]:
        """Return the best point, and whether a fallback could add nothing."""
        chart, budget = Chart(context.region), self.fitting_budget(context)
        known, radius = nearby_points(context, chart, start, self.step_size)
        radius = max(radius, min(_HEADROOM * self.min_step_size, self.step_size))
        smoothness, center, best = Smoothness(radius), start, start
        state: TrustRegion[Any]
        if budget > 0:
            state = BatchedInterpolation(
                context, chart, start, self.step, self.model, known, self.batch
            )
            radius = yield from self._descend(context, state, smoothness, radius, budget)
            center, best = state.center, state.best
        if self.model != LeastChangeModel() and (budget <= 0 or smoothness.blind):
            self._warn_of_idle_model(context, fitted=budget > 0)
        if not self._is_over(context, center, smoothness, radius):
            state = Differences(context, center, self.step)
            yield from self._descend(context, state, smoothness, radius, math.inf)
            center, best = state.center, context.best_of(Population.of(best, state.best))
        return best, smoothness.settled(center.fun) or not (best.feasible or smoothness.blind)

    def _warn_of_idle_model(self, context: Context, *, fitted: bool) -> None:
        size = context.region.dimension
        reason = (
            "most of its fits raised LinAlgError, or predicted what is not finite. "
            "testing.check_component may show why."
            if fitted
            else f"at {size} free dimensions it fits none unless max_dimension={size} or more."
        )
        name, model = type(self).__name__, type(self.model).__name__
        warn(f"{name} makes no use of its model, {model}: {reason}", once=True)

    def _descend(
        self,
        context: Context,
        state: TrustRegion[Any],
        smoothness: Smoothness,
        radius: float,
        budget: float,
    ) -> Search[float]:
        """Step until the search is over or the `budget` is spent, and return the radius."""
        yield from state.survey(radius)
        stop = context.used + budget
        while context.used < stop and not self._is_over(context, state.center, smoothness, radius):
            context.record("step_size", radius)
            shortest = self._last_radius(context, state.center) / _HEADROOM
            attempt = yield from state.attempt(radius, shortest)
            if attempt is None:
                trusted = yield from state.verify(radius)
                smoothness.note_rest(trusted, radius, state.center.fun)
                radius *= _COLLAPSE if trusted else 1.0
                continue
            context.record("ratio", attempt.ratio)
            poor = attempt.ratio <= self.radius_rule.poor
            smoothness.note_step(attempt, poor, radius, state.center.fun)
            goal = self.next_step_size(context, radius, attempt.length, attempt.ratio)
            radius = yield from state.mend(radius, goal, poor)
            context.adapt(state.center)
        return radius

    def _is_over(
        self, context: Context, center: Trial, smoothness: Smoothness, radius: float
    ) -> bool:
        if smoothness.kinked and self.fallback is not None:
            return True
        return not self._last_radius(context, center) < radius < _UNBOUNDED

    def _last_radius(self, context: Context, center: Trial) -> float:
        """Return the radius to end at, which is finer where the bounds dwarf the point."""
        size = max(np.abs(center.x / context.region.scale).tolist())
        return self.min_step_size * min(size + 1e-8, 1)
