"""The pattern search of Hooke and Jeeves, along any set of directions."""

import math

import attrs
import numpy as np

from hybridopt.core import Context, DirectionSet, LocalSearch, Search, Trial
from hybridopt.directions import TangentConeDirections
from hybridopt.local_search.trust_region.fitted.known import model_step
from hybridopt.repair import LinearizedRepair
from hybridopt.toolkit import Array, component, flag, number


@attrs.frozen(kw_only=True)
class HookeJeeves(LocalSearch):
    """Polls a set of directions, repeats whatever move helped, and otherwise shrinks the step.

    Each iteration is a `search_step`, an `exploratory_move` along the `poll_steps`, a
    `pattern_move` if that found a better point, and `next_step_size`. Override any of them.

    Source: Hooke and Jeeves (1961), doi:10.1145/321062.321069.

    Args:
        directions: The directions to poll.
        step_size: The length of the first steps (`Delta`).
        min_step_size: The search ends at a step below this (`xi`), or below the rounding of `x`.
        shrink: What a step is multiplied by when it shrinks (`alpha`).
        acceleration: A move from `a` to `b` is extended to `a + acceleration * (b - a)` (`lambda`).
            At the original 2 the move repeats; above 2 it grows geometrically.
        always_shrink: Shrink the step after successful iterations too, as the GA-SAHJ paper does.
        scaled: Measure steps in units of `region.scale`; if false, in the variables' own units.
        batch: Poll all directions at once even without a `batch_size`, so that workers can share
            them. This takes more evaluations.
        model_step: Before each poll, try the minimum of a quadratic model of the known points.
        linearize: Correct each point that breaks a nonlinear constraint with `LinearizedRepair`,
            so that the search can move along it. The corrections cost evaluations. If the run's
            own repair makes such corrections, that repair acts instead.
        fill_batches: Poll all directions at once if the run has a `batch_size` above 1.
    """

    directions: DirectionSet = attrs.field(
        default=TangentConeDirections(), validator=component(DirectionSet)
    )
    step_size: float = attrs.field(default=0.1, validator=number(0, ends="()"))
    min_step_size: float = attrs.field(default=1e-12, validator=number(0, ends="()"))
    shrink: float = attrs.field(default=0.5, validator=number(0, 1, "()"))
    acceleration: float = attrs.field(default=2.0, validator=number(1, ends="()"))
    always_shrink: bool = attrs.field(default=False, validator=flag)
    scaled: bool = attrs.field(default=True, validator=flag)
    batch: bool = attrs.field(default=False, validator=flag)
    model_step: bool = attrs.field(default=False, validator=flag)
    linearize: bool = attrs.field(default=True, validator=flag)
    fill_batches: bool = attrs.field(default=True, validator=flag)

    def improve(self, context: Context, start: Trial) -> Search[Trial]:
        """Iterate from `start` until the step is too small, and return the last base point."""
        if self.linearize and context.has_nonlinear and not context.correcting:
            context = context.using(repair=LinearizedRepair(linear=None))
        if context.batch_size > 1 and not self.fill_batches:
            context = context.using(batch_size=1)
        base, step_size, failures = start, self.step_size, 0
        while step_size >= self.min_step_size:
            context.record("step_size", step_size)
            before = base
            base = yield from self.search_step(context, base, step_size)
            if not self._moved(context, before, base, step_size):
                steps = self.poll_steps(context, base.x, step_size, failures)
                if len(steps) and not np.count_nonzero(base.x + steps != base.x):
                    break
                found = yield from self.exploratory_move(context, base, steps)
                if found.index != base.index:
                    base = yield from self.pattern_move(context, base, found, steps)
            success = self._moved(context, before, base, step_size)
            failures += not success
            step_size = self.next_step_size(context, step_size, success)
            context.adapt(base)
        return base

    def search_step(self, context: Context, base: Trial, step_size: float) -> Search[Trial]:
        """Try any points before the poll, and return a better one than `base`, or `base`.

        A move of at least half a step takes the place of this iteration's poll.
        """
        if not self.model_step:
            return base
        return (yield from model_step(context, base, self._scaled(context, step_size)))

    def poll_steps(self, context: Context, x: Array, step_size: float, failures: int) -> Array:
        """Return the steps to poll from `x` as rows: the directions, at a length of `step_size`.

        A direction that is whole in the integer variables is taken a whole number of times.
        """
        length = self._scaled(context, step_size)
        given = context.use(self.directions).directions(context, x, length, failures)
        rows = np.asarray(given, dtype=np.float64)
        if rows.shape[1:] != x.shape or np.count_nonzero(np.isfinite(rows)) < rows.size:
            raise ValueError(
                f"{type(self.directions).__name__}.directions must return rows of {len(x)} finite "
                f"numbers, but returned shape {rows.shape}: {given!r:.200}."
            )
        lengths = np.sqrt(np.square(self._in_units(context, rows)).sum(axis=1))
        if np.count_nonzero(lengths) < len(rows):
            rows, lengths = rows[lengths > 0], lengths[lengths > 0]
        times = step_size / lengths
        if (lattice := context.region.lattice) is not None:
            part = rows[:, lattice.integers]
            whole = part.any(axis=1) & (part == np.rint(part)).all(axis=1)
            common = np.gcd.reduce(np.abs(part[whole]).clip(max=2**53).astype(np.int64), axis=1)
            times[whole] = np.maximum(np.rint(times[whole] * common), 1.0) / common
        steps: Array = rows * times[:, None]
        return steps

    def exploratory_move(self, context: Context, base: Trial, steps: Array) -> Search[Trial]:
        """Try each step forwards, else backwards, keeping each gain. Return `base` if none."""
        if self.batch or context.batch_size > 1:
            return (yield from _poll_at_once(context, base, steps))
        x = base.x
        for step in steps:
            trial = yield from context.evaluate(x + step)
            if not context.better(trial, base):
                trial = yield from context.evaluate(x - step)
                if not context.better(trial, base):
                    continue
            base, x = trial, trial.x
        return base

    def pattern_move(
        self, context: Context, base: Trial, found: Trial, steps: Array
    ) -> Search[Trial]:
        """Extend the move from `base` to `found` and explore there, for as long as that helps."""
        step_size = min(self._length(context, each) for each in (steps[0], steps[-1]))
        while self._moved(context, base, found, step_size):
            ahead = yield from context.evaluate(base.x + self.acceleration * (found.x - base.x))
            ahead = yield from self.exploratory_move(context, ahead, steps)
            if not context.better(ahead, found):
                break
            base, found = found, ahead
        return found

    def next_step_size(self, context: Context, step_size: float, success: bool) -> float:
        """Return the next step size. `success` says that the base moved by half a step or more."""
        return step_size if success and not self.always_shrink else step_size * self.shrink

    def _moved(self, context: Context, old: Trial, new: Trial, step_size: float) -> bool:
        # Shorter moves come from rounding or repair, and gains of that size can go on for ever.
        return new is not old and self._length(context, new.x - old.x) >= step_size / 2

    def _in_units(self, context: Context, moves: Array) -> Array:
        return moves / context.region.scale if self.scaled else moves

    def _length(self, context: Context, move: Array) -> float:
        return math.hypot(*self._in_units(context, move).tolist())

    def _scaled(self, context: Context, step_size: float) -> float:
        """The most that a step can measure in units of `region.scale`."""
        return step_size if self.scaled else step_size / min(context.region.scale.tolist())


def _poll_at_once(context: Context, base: Trial, steps: Array) -> Search[Trial]:
    """Evaluate all steps both ways in one batch, then the sum of those that gained."""
    count = len(steps)
    if not count:
        return base
    polled = yield from context.evaluate_batch(base.x + np.vstack([steps, -steps]))
    backwards = context.better(polled[count:], polled[:count])
    winners = polled[np.arange(count) + count * backwards]
    gains = winners[context.better(winners, winners.replace(np.arange(count), base))]
    if not len(gains):
        return base
    best = context.best_of(gains)
    if len(gains) > 1:
        combined = yield from context.evaluate(base.x + (gains.x - base.x).sum(axis=0))
        if context.better(combined, best):
            return combined
    return best
