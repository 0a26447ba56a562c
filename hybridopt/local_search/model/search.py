"""A trust-region search on quadratic models."""

import attrs
import numpy as np

from hybridopt.core import Context, LocalSearch, Population, Search, Trial
from hybridopt.core.validation import component, flag, integer, number
from hybridopt.geometry import Array
from hybridopt.geometry.chart import Chart
from hybridopt.local_search.hooke_jeeves import HookeJeeves
from hybridopt.local_search.model.known import nearby_points
from hybridopt.local_search.model.subspace import promising_subspace
from hybridopt.local_search.model.trust_region import TrustRegion, usable
from hybridopt.local_search.model.tune import P

_UNBOUNDED = 1e15  # a radius that only an objective without a minimum leads to


@attrs.frozen(kw_only=True)
class ModelSearch(LocalSearch):
    """Fits quadratics to the points evaluated so far, and steps to their constrained minimum.

    Steps stay within a trust region and within the bounds and linear constraints. Nonlinear
    constraints get models of their own: a step moves along their tangents and bends back onto
    them. The constraint handler chooses the point that is returned, but not the steps.

    Sources: Powell (2004) for least-change models, doi:10.1007/s10107-003-0490-7; Omojokun (1989)
    for the composite step.

    Args:
        step_size: The first trust radius (`Delta`), in units of `region.scale`. It is smaller
            where known points already lie close around the start.
        min_step_size: The radius at which the search ends.
        fallback: Takes over where the models fail: on kinks, jumps and failed evaluations.
        max_dimension: With more free dimensions than this, each round estimates the gradients and
            then models only a few directions, which keeps the cost of an evaluation bounded.
        batch: Ask for the points of the first model at once, so that workers can share them.
    """

    step_size: float = attrs.field(default=0.25, validator=number(0, ends="()"))
    min_step_size: float = attrs.field(default=1e-8, validator=number(0, ends="()"))
    fallback: LocalSearch | None = attrs.field(
        default=HookeJeeves(step_size=0.01, min_step_size=1e-10),
        validator=component(LocalSearch, optional=True),
    )
    max_dimension: int = attrs.field(default=50, validator=integer(1))
    batch: bool = attrs.field(default=False, validator=flag)

    def improve(self, context: Context, start: Trial) -> Search[Trial]:
        """Descend on the models, then let the fallback go on if they failed."""
        region, best, settled = context.region, start, False
        if not region.contains(start.x):
            best = yield from context.evaluate(region.project(start.x))
        if region.dimension and len(usable(Population.of(best))):
            descend = self._in_full if region.dimension <= self.max_dimension else self._in_rounds
            best, settled = yield from descend(context, best)
        if context.better(start, best):
            best = start
        if not settled and self.fallback is not None:
            best = yield from self.fallback.improve(context, best)
        return best

    def next_step_size(self, context: Context, step_size: float, length: float, ratio: float) -> float:
        """Return the trust radius after a step of `length` that made `ratio` of its forecast gain.

        After a poor step, the radius gets there in stages while the models are being mended.
        """
        if ratio > 0.7:
            return max(P["keep"] * step_size, P["grow"] * length)
        if ratio > 0.1:
            return max(P["keep"] * step_size, length)
        return max(P["shrink"] * length, P["low"] * step_size)

    def _in_full(self, context: Context, start: Trial) -> Search[tuple[Trial, bool]]:
        chart = Chart(context.region)
        known, radius = nearby_points(context, chart, start, self.step_size)
        state = TrustRegion(context, chart, start, known)
        radius = max(radius, min(1e3 * self.min_step_size, self.step_size))
        settled = yield from self._descend(context, state, radius, self.min_step_size)
        return state.best, settled

    def _in_rounds(self, context: Context, start: Trial) -> Search[tuple[Trial, bool]]:
        region, radius = context.region, self.step_size
        best = center = start
        earlier: list[Array] = []
        while self.min_step_size < radius < _UNBOUNDED:
            subspace = yield from promising_subspace(context, center, earlier[-P["mem"]:], radius)
            if not subspace.shape[1]:
                return best, True
            state = TrustRegion(context, Chart(region, subspace), center, Population.of(center)[:0])
            budget = P["inner"] * (subspace.shape[1] + 1)
            yield from self._descend(context, state, radius, P["stop"] * radius, budget)
            if context.better(state.best, best):
                best = state.best
            moved = float(np.linalg.norm((state.center.x - center.x) / region.scale))
            if "trace" in P:
                print(context.used, f"{radius:.2e}", subspace.shape, state.center.fun, state.center.violation)
            if moved:
                earlier.append(center.x)
            center, radius = state.center, max(moved, 0.01 * radius)
        return best, False

    def _descend(
        self,
        context: Context,
        state: TrustRegion,
        radius: float,
        smallest: float,
        budget: float = np.inf,
    ) -> Search[bool]:
        """Step until the radius is below `smallest`. Return whether the models held to the end."""
        stop = context.used + budget
        yield from state.survey(radius, self.batch)
        slope, settled = 0.0, False
        while smallest < radius < _UNBOUNDED and context.used < stop:
            attempt = yield from state.attempt(radius, 1e-3 * smallest)
            if "trace" in P and budget == np.inf:
                print(context.used, f"{radius:.2e}", attempt and "%.2e %.2e %.2f" % attempt, state.center.fun, state.center.violation)
            if attempt is None:
                settled = True
                if not (yield from state.mend_models(radius)):
                    radius *= P["null"]
                continue
            # At a smooth minimum the forecast slope fades to nothing; on a kink it stays.
            slope = slope or attempt.forecast / attempt.length
            noise = 1e-13 * abs(state.center.fun)
            settled = attempt.forecast < 1e-4 * slope * attempt.length + noise
            goal = self.next_step_size(context, radius, attempt.length, attempt.ratio)
            unknown = 0 if attempt.ratio > 0.1 else (yield from state.mend_models(goal))
            radius *= (goal / radius) ** (1 / max(unknown, 1))
            context.adapt(state.center)
        return settled or not state.best.feasible
