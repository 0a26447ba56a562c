"""The Nelder-Mead simplex search."""

import attrs
import numpy as np

from hybridopt.core import Context, LocalSearch, Population, Search, Trial
from hybridopt.repair import LinearizedRepair
from hybridopt.toolkit import Array, checked, flag, number


@attrs.frozen(kw_only=True)
class NelderMead(LocalSearch):
    """Reflects, expands, contracts and shrinks a simplex within the linear equalities.

    The simplex has one vertex more than the region has free dimensions. Repairs can flatten it
    against a face, so a descent that gained and met a repair is followed by a fresh one.

    Source: Nelder and Mead (1965), as stated by Lagarias et al. (1998),
    doi:10.1137/S1052623496303470.

    Args:
        step_size: The length of the first edges, in units of `region.scale`.
        min_step_size: A descent ends once every vertex is this close to the best one.
        adaptive: Fit the coefficients to the dimension, after Gao and Han (2012),
            doi:10.1007/s10589-010-9329-3. Otherwise they are 2, 1/2 and 1/2.
        linearize: Correct each point that breaks a nonlinear constraint with `LinearizedRepair`,
            so that the search can move along it. The corrections cost evaluations. If the run's
            own repair makes such corrections, that repair acts instead.
    """

    step_size: float = attrs.field(default=0.1, validator=number(0, ends="()"))
    min_step_size: float = attrs.field(default=1e-10, validator=number(0, ends="()"))
    adaptive: bool = attrs.field(default=True, validator=flag)
    linearize: bool = attrs.field(default=True, validator=flag)

    def improve(self, context: Context, start: Trial) -> Search[Trial]:
        """Descend from `start`, and return the best point."""
        if self.linearize and context.has_nonlinear and not context.correcting:
            context = context.using(repair=LinearizedRepair(linear=None))
        region, best, again = context.region, start, True
        if not region.contains(start.x):
            best = yield from context.evaluate(region.project(start.x))
        while again and region.dimension:
            plane = _Plane(context, best.x)
            found = yield from self._descend(context, plane, best)
            if not context.better(found, best):
                break
            again = plane.repaired and plane.distance(found.x, best.x) > self.min_step_size
            best = found
        return start if context.better(start, best) else best

    def first_simplex(self, context: Context, x: Array) -> Array:
        """Return the other `region.dimension` vertices of a simplex at `x`, as rows."""
        region = context.region
        edges = self.step_size * region.basis.T
        if region.contains_each(x + edges).all():
            return x + edges
        # Near a face, the edges start from a point further in and lead away from `x`.
        inwards = -region.to_free(x)
        inwards *= self.step_size / max(float(np.linalg.norm(inwards)), self.step_size)
        anchor = x + region.basis @ inwards
        edges = edges * np.where(inwards < 0, -1.0, 1.0)[:, None]
        return np.array([anchor + min(region.max_step(anchor, e), 1.0) * e for e in edges])

    def _descend(self, context: Context, plane: "_Plane", start: Trial) -> Search[Trial]:
        size = max(context.region.dimension, 2) if self.adaptive else 2
        expansion, contraction, shrinkage = 1 + 2 / size, 0.75 - 0.5 / size, 1 - 1 / size
        vertices, shape = self.first_simplex(context, start.x), context.region.basis.T.shape
        others = yield from context.evaluate_batch(checked(self, "first_simplex", vertices, shape))
        simplex = Population.of(start, others)
        while True:
            simplex = simplex[context.order(simplex)]
            best, worst = simplex[0], simplex[-1]
            step_size = plane.distance(simplex.x, best.x)
            context.record("step_size", step_size)
            if step_size <= self.min_step_size:
                return best
            centroid = simplex.x[:-1].mean(axis=0)
            away = centroid - worst.x
            new = reflected = yield from plane.evaluate(centroid + away)
            accepted = True
            if context.better(reflected, best):
                expanded = yield from plane.evaluate(centroid + expansion * away)
                new = expanded if context.better(expanded, reflected) else reflected
            elif not context.better(reflected, simplex[-2]):
                if context.better(reflected, worst):
                    new = yield from plane.evaluate(centroid + contraction * away)
                    accepted = not context.better(reflected, new)
                else:
                    new = yield from plane.evaluate(centroid - contraction * away)
                    accepted = context.better(new, worst)
            if accepted and new.index not in simplex.indices:
                simplex = simplex.replace(-1, new)
            else:
                shrunk = best.x + shrinkage * (simplex.x[1:] - best.x)
                others = yield from context.evaluate_batch(shrunk)
                if plane.distance(others.x, best.x) >= step_size:
                    return best  # Rounding, or a repair, has undone the shrink.
                simplex = Population.of(best, others)
            context.adapt(simplex)


class _Plane:
    """Keeps the points of one descent in the region's free coordinates, and notes repairs."""

    def __init__(self, context: Context, origin: Array) -> None:
        self.repaired = False
        self._context, self._origin = context, origin
        region = context.region
        self._scale = region.scale
        self._basis = region.basis if region.dimension < region.size else None

    def distance(self, points: Array, x: Array) -> float:
        return float(np.abs((points - x) / self._scale).max())

    def evaluate(self, x: Array) -> Search[Trial]:
        if self._basis is not None:  # Reflections would magnify an error across the equalities.
            free = ((x - self._origin) / self._scale**2) @ self._basis
            x = self._origin + self._basis @ free
        trial = yield from self._context.evaluate(x)
        self.repaired = self.repaired or trial.x.tobytes() != x.tobytes()
        return trial
