"""The covariance matrix adaptation evolution strategy, with restarts."""

import functools
import math

import attrs
import numpy as np

from hybridopt.core import Context, LocalSearch, Population, Search, Trial
from hybridopt.geometry import Lattice
from hybridopt.global_search.cma.gaussian import Gaussian
from hybridopt.global_search.cma.stopping import Stopping
from hybridopt.global_search.cma.strategy import EvolutionStrategy, demoted, sample_generation
from hybridopt.toolkit import Array, Indices, checked, flag, number

_MOST_GROWTH = 512  # of the population over the restarts, as in BIPOP
_LEAST_STEP_SHARE = 100  # a small restart's step is down to this many times smaller, as in BIPOP
_RECENT = 1000  # the points searched for a start's neighbours: more cost time, fewer may miss them
_LEAST_LOCAL_STEP = 1e-8  # from a smaller one, growing to a useful size takes too long


@attrs.frozen(kw_only=True)
class CMAES(EvolutionStrategy, LocalSearch):
    """CMA-ES (Hansen, 2016) with the active update and BIPOP restarts (Hansen, 2009).

    It searches the region's free coordinates, so linear equalities cost it nothing. A rotation of
    the problem does not change how it performs.

    As a local search it makes one run from the given point, and begins at `local_step_size`.

    Args:
        population_size: The samples in a generation of the first run (lambda). Default:
            `4 + 3 log(d)` in `d` free dimensions.
        restarts: Whether to start again, with twice the population, when a run has ended.
        bipop: Whether half the evaluations go to restarts with small populations and steps.
        active: Whether the worst samples shrink the covariance in their directions.
        jump_share: The largest share of the samples that try another value of a frozen integer.
            0 turns these `jumps` off.
        step_size: The standard deviation at the start (sigma), as a share of the region's width.
        diagonal: Whether to learn variances only (Ros and Hansen, 2008), at a cost that is linear
            in the dimension. Default: above 100 free dimensions.
        fill_batches: Whether a generation is rounded up to a multiple of the run's `batch_size`.
            Default: unless `population_size` is given.
        use_repair: Whether the hybrid's `repair` brings samples into the region. Otherwise the
            search projects them itself, and ranks a sample lower the further outside it lay.
    """

    bipop: bool = attrs.field(default=True, validator=flag)
    active: bool = attrs.field(default=True, validator=flag)
    jump_share: float = attrs.field(default=0.2, validator=number(0, 1))

    def explore(self, context: Context) -> Search[None]:
        """Run from the starting point, then from random ones."""
        region, rng = context.region, context.rng
        if not region.dimension:
            yield from context.publish((yield from context.evaluate_batch(region.center[None])))
            return
        base, step_size = self._first_size(context), self._first_step_size(context)
        yield from self.descend(context, context.initial_points(1)[0], step_size, base)
        large, spent_large, spent_small = base, 0, context.used
        while self.restarts:
            start, before = region.sample(rng, 1)[0], context.used
            if spent_large <= spent_small or not self.bipop:
                large = min(2 * large, _MOST_GROWTH * base)
                yield from self.descend(context, start, step_size, large)
                spent_large += context.used - before
            else:
                size = self._filled(context, int(base * (large / base / 2) ** (rng.random() ** 2)))
                small = step_size / _LEAST_STEP_SHARE ** rng.random()
                yield from self.descend(context, start, small, size)
                spent_small += context.used - before

    def improve(self, context: Context, start: Trial) -> Search[Trial]:
        """Descend once from `start`, and return the best point."""
        if not context.region.dimension:
            return start
        step_size, size = self.local_step_size(context, start), self._first_size(context)
        leaders = yield from self.descend(context, start.x, step_size, size)
        return context.best_of(Population.of(start, *leaders or ()))

    def local_step_size(self, context: Context, start: Trial) -> float:
        """Return the deviation that reaches the known points nearest to `start`, up to `step_size`.

        So it polishes a point that another search has closed in on, and looks around a lone one.
        """
        region, widest = context.region, self._first_step_size(context)
        distances = np.linalg.norm((context.evaluated(_RECENT).x - start.x) / region.scale, axis=1)
        nearest = np.sort(distances[distances > 0])[: region.dimension + 1]
        reach = nearest[-1] / math.sqrt(region.dimension) if len(nearest) else widest
        return min(max(float(reach), _LEAST_LOCAL_STEP), widest)

    def descend(
        self, context: Context, start: Array, step_size: float, size: int
    ) -> Search[list[Trial] | None]:
        """Adapt one distribution, centred at first on `start`, until it converges or stalls.

        Returns:
            The leader of each generation.
        """
        region, diagonal = context.region, bool(context.resolve(self).diagonal)
        gaussian = Gaussian(region, start, step_size, size, self.active, diagonal)
        stopping, jumps = Stopping(context, size), functools.partial(self._jumps, context)
        while True:
            context.record("step_size", gaussian.spread)
            context.record("population_size", size)
            steps, overshoot, moves, foreign, samples = yield from sample_generation(
                context, gaussian, self.use_repair, jumps=jumps
            )
            order = self.rank(context, samples, overshoot)
            checked(self, "rank", order, (size,))
            jumped = moves.any(axis=1) & ~foreign
            gaussian.update(steps[order], (foreign | jumped)[order])
            if jumped[order[0]]:
                gaussian.mean += region.to_free(region.center + moves[order[0]])
            if stopping.after(samples[order[0]], samples[order[size // 2]]) or gaussian.degenerate:
                return stopping.leaders

    def jumps(self, context: Context, lattice: Lattice, points: Array) -> Array:
        """Return a whole move, or none, for each sample, so that no integer freezes.

        A move is drawn from those along which the samples no longer reach another value. The mean
        follows it if it wins, and the covariance never learns of it.
        """
        rng, settings, jumps = context.rng, lattice.snap(points), np.zeros_like(points)
        frozen = np.ptp(settings, axis=0) == 0
        moves = lattice.moves[lattice.moves[:, frozen | lattice.unordered].any(axis=1)]
        for i in range(min(math.ceil(self.jump_share * len(points)), len(moves))):
            move = rng.choice(moves) * rng.choice([-1, 1])
            for choice in np.flatnonzero(move * lattice.unordered):
                move[choice] = rng.integers(context.region.upper[choice] + 1) - settings[i, choice]
            reached, within = lattice.step(settings[i], np.array([move, -move]))
            jumps[i] = (reached[within.argmax()] - settings[i]) * within.any()
        return jumps

    def rank(self, context: Context, samples: Population, overshoot: Array) -> Indices:
        """Order a generation, best first, given how far each sample lay beyond the faces."""
        order = context.order(samples)
        return order[demoted(np.arange(len(order)), overshoot[order])] if overshoot.any() else order

    def _jumps(self, context: Context, points: Array) -> Array:
        if (lattice := context.region.lattice) is None:
            return np.zeros_like(points)
        return checked(self, "jumps", self.jumps(context, lattice, points), points.shape)

    def _first_size(self, context: Context) -> int:
        usual = 4 + int(3 * math.log(context.region.dimension))
        return self._filled(context, self.population_size or usual)
