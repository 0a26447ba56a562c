"""The simplex adaptive Hooke-Jeeves search (SAHJ)."""

import attrs
import numpy as np

from hybridopt.core import Context, DirectionSet, Search, Trial
from hybridopt.directions import SimplexParallelBasis
from hybridopt.local_search.hooke_jeeves import HookeJeeves
from hybridopt.repair import ProjectionRepair
from hybridopt.toolkit import Array, component, flag, number


@attrs.frozen(kw_only=True)
class SimplexAdaptiveHookeJeeves(HookeJeeves):
    """Hooke-Jeeves within the linear equalities, with the settings of the GA-SAHJ paper.

    It differs from `HookeJeeves` in four ideas, each of which one field turns off. Its steps
    are in the variables' own units, start at 1, shrink after every iteration and end at 1e-20.
    Nonlinear constraints are left to the constraint handler. The paper gives no `acceleration`;
    it is 2.5 here.

    Source: Chaudhry et al. (2018), doi:10.21833/ijaas.2018.08.015.

    Args:
        directions: The directions to poll: by default, the paper's parallel bases.
        projection: Project the start, and any later point outside the region, onto the region.
        basis_switching: Go on to the next basis after each failed exploratory move.
        random_shrink: Draw each shrink factor (`alpha`) uniformly from `[shrink, 1)`.
    """

    directions: DirectionSet = attrs.field(
        default=SimplexParallelBasis(), validator=component(DirectionSet)
    )
    projection: bool = attrs.field(default=True, validator=flag)
    basis_switching: bool = attrs.field(default=True, validator=flag)
    random_shrink: bool = attrs.field(default=True, validator=flag)
    step_size: float = attrs.field(default=1.0, validator=number(0, ends="()"))
    min_step_size: float = attrs.field(default=1e-20, validator=number(0, ends="()"))
    acceleration: float = attrs.field(default=2.5, validator=number(1, ends="()"))
    always_shrink: bool = attrs.field(default=True, validator=flag)
    scaled: bool = attrs.field(default=False, validator=flag)
    linearize: bool = attrs.field(default=False, validator=flag)

    def improve(self, context: Context, start: Trial) -> Search[Trial]:
        """Project `start` onto the region, and search from there."""
        if not self.projection:
            return (yield from super().improve(context, start))
        context = context.using(repair=ProjectionRepair(scaled=self.scaled))
        projected = yield from context.evaluate(start.x)
        found = yield from super().improve(context, projected)
        return start if context.better(start, found) else found

    def poll_steps(self, context: Context, x: Array, step_size: float, failures: int) -> Array:
        """Return the steps of the basis that `failures` selects, or always of the first."""
        return super().poll_steps(context, x, step_size, failures if self.basis_switching else 0)

    def exploratory_move(self, context: Context, base: Trial, steps: Array) -> Search[Trial]:
        """Explore as `HookeJeeves` does, along steps that projection has bent to fit the bounds.

        Projecting all the steps at once is several times faster than one by one. A step that no
        longer fits after an earlier gain waits for the next move.
        """
        region, origin = context.region, base.x
        room = np.minimum(origin - region.lower, region.upper - origin)
        one_by_one = self.projection and not self.batch and context.batch_size == 1
        if not (one_by_one and np.count_nonzero(np.abs(steps) > room)):
            return (yield from super().exploratory_move(context, base, steps))
        ends = region.project(np.concatenate([origin + steps, origin - steps]), scaled=self.scaled)
        gained = None
        for pair in zip(ends[: len(steps)], ends[len(steps) :], strict=True):
            for x in pair:
                if gained is None or region.contains(x := x + gained):
                    trial = yield from context.evaluate(x)
                    if context.better(trial, base):
                        base, gained = trial, trial.x - origin
                        break
        return base

    def next_step_size(self, context: Context, step_size: float, success: bool) -> float:
        """Shrink the step where `HookeJeeves` would, but by a random factor."""
        smallest = super().next_step_size(context, step_size, success)
        if not self.random_shrink:
            return smallest
        return smallest + (step_size - smallest) * context.rng.random()
