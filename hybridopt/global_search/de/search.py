"""Differential evolution with success-history adaptation and a shrinking population."""

import attrs
import numpy as np

from hybridopt.core import Context, GlobalSearch, Population, Search
from hybridopt.toolkit import HUGE, Array, checked, flag, integer, number

_FIRST = 0.5  # the mutation factor and crossover rate that a run starts from, as published
_SPREAD = 0.1  # of the draws around a remembered value, as published
PER_DIMENSION = 18  # members at the start, as published
_FEWEST_GENERATIONS = 25  # that a short budget must afford: more converge, fewer explore
_SMALLEST = 10  # first population; a smaller one soon collapses
_MET = 1e-12  # the scaled spread of the members below which they are drawn again


class _Memory:
    """The mutation factors and crossover rates that succeeded in recent generations."""

    def __init__(self, size: int) -> None:
        self._factors = np.full(size, _FIRST)
        self._rates = np.full(size, _FIRST)
        self._next = 0

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        slots = rng.integers(len(self._rates), size=count)
        rates = np.clip(self._rates[slots] + _SPREAD * rng.standard_normal(count), 0.0, 1.0)
        # A Cauchy variate, conditioned on being positive.
        middle = self._factors[slots]
        lowest = np.arctan(-middle / _SPREAD)
        factors = middle + _SPREAD * np.tan(lowest + (np.pi / 2 - lowest) * rng.random(count))
        return np.clip(factors, 1e-8, 1.0), rates

    def learn(self, factors: Array, rates: Array, weights: Array) -> None:
        slot = self._next
        self._factors[slot] = _lehmer_mean(factors, weights)
        self._rates[slot] = _lehmer_mean(rates, weights)
        self._next = (slot + 1) % len(self._rates)


def _lehmer_mean(values: Array, weights: Array) -> float:
    total = weights @ values
    return float(weights @ values**2 / total) if total > 0 else 0.0


def _gains(parents: Population, children: Population) -> Array:
    """How much each child improved on its parent, relative to the largest improvement."""
    with np.errstate(invalid="ignore", over="ignore"):
        gains = np.abs(parents.fun - children.fun)
    largest = gains.max()
    return gains / largest if 0 < largest < np.inf else np.ones(len(gains))


@attrs.frozen(kw_only=True)
class DifferentialEvolution(GlobalSearch):
    """L-SHADE (Tanabe and Fukunaga, 2014).

    Each generation calls `adjust`, `mutate`, `cross`, `confine` and `evaluate`, in that order. A
    child replaces its parent unless it is worse. The population shrinks linearly as the stage's
    budget is spent.

    It departs from the source in two ways. It draws a new population once the old one has
    `converged`, and crossover rates that have fallen to 0 may rise again.

    Args:
        population_size: The size at the start (N_init). Default: see `initial_size`.
        final_population_size: The size at the end (N_min), unless the first size is smaller.
        elite_share: Each mutant moves towards one of this best share of the members (p).
        archive_ratio: How many replaced members are kept for each present one (r_arc).
        memory_size: How many generations' successful settings are remembered (H).
        fill_batches: Whether each generation is rounded up to a multiple of the run's
            `batch_size`. Default: unless `population_size` is given.
        use_repair: Whether the hybrid's `repair` brings trial points into the bounds. Otherwise
            `confine` does, and the repair sees only points that miss a linear constraint.
    """

    population_size: int | None = attrs.field(default=None, validator=integer(4, optional=True))
    final_population_size: int = attrs.field(default=4, validator=integer(4))
    elite_share: float = attrs.field(default=0.11, validator=number(0, 1, "(]"))
    archive_ratio: float = attrs.field(default=2.6, validator=number(0))
    memory_size: int = attrs.field(default=6, validator=integer(1))
    fill_batches: bool | None = attrs.field(default=None, validator=attrs.validators.optional(flag))
    use_repair: bool = attrs.field(default=False, validator=flag)

    def explore(self, context: Context) -> Search[None]:
        """Evolve a population, and then a new one, until the budget is spent."""
        size = self._filled(context, self.population_size or self.initial_size(context))
        yield from self._evolve(context, context.initial_points(size))
        while True:
            yield from self._evolve(context, context.region.sample(context.rng, size))

    def _evolve(self, context: Context, points: Array) -> Search[None]:
        """Evolve one population until it has converged."""
        first, rng = len(points), context.rng
        last = min(self.final_population_size, first)
        members = yield from context.evaluate_batch(points)
        memory, archive = _Memory(self.memory_size), points[:0]
        while True:
            members = yield from context.publish(members)
            size = self._filled(context, round(first + (last - first) * context.progress))
            members = members[context.order(members)[:size]]
            if self.converged(context, members):
                return
            if len(archive) > (room := round(self.archive_ratio * len(members))):
                archive = archive[rng.permutation(len(archive))[:room]]

            factors, rates = self.adjust(context, *memory.draw(rng, len(members)))
            points = self._trial_points(context, members.x, archive, factors, rates)
            children = yield from self.evaluate(context, members, points)

            won = context.better(children, members)
            if context.tracing:
                context.record("population_size", len(members))
                context.record("success_rate", won.mean())
                context.record("mutation_factor", factors.mean())
                context.record("crossover_rate", rates.mean())
            if won.any():
                memory.learn(factors[won], rates[won], _gains(members[won], children[won]))
                archive = np.vstack([archive, members.x[won]])
            kept = won | ~context.better(members, children)
            members = members.replace(kept, children[kept])

    def _trial_points(
        self, context: Context, parents: Array, archive: Array, factors: Array, rates: Array
    ) -> Array:
        shape = parents.shape
        points = checked(self, "mutate", self.mutate(context, parents, archive, factors), shape)
        points = checked(self, "cross", self.cross(context, parents, points, rates), shape)
        if self.use_repair:
            return points
        return checked(self, "confine", self.confine(context, parents, points), shape)

    def initial_size(self, context: Context) -> int:
        """Return 18 for each free dimension, but at most a 25th of the budget, and at least 10."""
        usual = PER_DIMENSION * context.region.dimension
        return max(min(usual, context.remaining // _FEWEST_GENERATIONS), _SMALLEST)

    def converged(self, context: Context, members: Population) -> bool:
        """Say whether the members have all but met in one point."""
        return bool((np.ptp(members.x, axis=0) <= _MET * context.region.scale).all())

    def adjust(self, context: Context, factors: Array, rates: Array) -> tuple[Array, Array]:
        """Return the mutation factors and crossover rates to use, given those that were drawn."""
        return factors, rates

    def mutate(self, context: Context, parents: Array, archive: Array, factors: Array) -> Array:
        """Return a mutant for each parent, by the rule current-to-pbest/1.

        Args:
            context: The run.
            parents: The members as rows, best first.
            archive: Members that were replaced.
            factors: Each parent's mutation factor (F).
        """
        rng, size = context.rng, len(parents)
        pool = np.vstack([parents, archive])
        own = np.arange(size)
        elite = rng.integers(max(round(self.elite_share * size), 2), size=size)
        plus = (own + rng.integers(1, size, size=size)) % size
        minus = rng.integers(len(pool) - 2, size=size)
        minus += minus >= np.minimum(own, plus)
        minus += minus >= np.maximum(own, plus)
        step = parents[elite] - parents + parents[plus] - pool[minus]
        mutants: Array = parents + factors[:, None] * step
        return mutants

    def cross(self, context: Context, parents: Array, mutants: Array, rates: Array) -> Array:
        """Take each variable from the mutant with the parent's rate (CR), and one for certain."""
        size, variables = parents.shape
        taken = context.rng.random(parents.shape) < rates[:, None]
        taken[np.arange(size), context.rng.integers(variables, size=size)] = True
        return np.where(taken, mutants, parents)

    def confine(self, context: Context, parents: Array, points: Array) -> Array:
        """Put each variable that crossed a bound halfway between its parent and the bound."""
        region = context.region
        held = np.clip(points, np.maximum(region.lower, -HUGE), np.minimum(region.upper, HUGE))
        return np.where(held == points, points, (held + parents) / 2)

    def evaluate(self, context: Context, parents: Population, points: Array) -> Search[Population]:
        """Turn each parent's trial point into an evaluated child."""
        return (yield from context.evaluate_batch(points))

    def _filled(self, context: Context, size: int) -> int:
        return size + -size % context.batch_size if context.resolve(self).fill_batches else size
