"""Differential evolution with success-history adaptation and a shrinking population."""

import math

import attrs
import numpy as np

from hybridopt.core import Context, GlobalSearch, Population, Search
from hybridopt.core.validation import flag, integer, number
from hybridopt.geometry import Array


class _Memory:
    """The mutation factors and crossover rates that succeeded in recent generations."""

    def __init__(self, size: int, max_rate: float) -> None:
        self._factors = np.full(size, 0.5)
        self._rates = np.full(size, min(0.5, max_rate))
        self._max_rate = max_rate
        self._next = 0

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        slots = rng.integers(len(self._rates), size=count)
        rates = np.clip(self._rates[slots] + 0.1 * rng.standard_normal(count), 0, self._max_rate)
        # A Cauchy variate, conditioned on being positive.
        middle = self._factors[slots]
        lowest = np.arctan(-middle / 0.1)
        factors = middle + 0.1 * np.tan(lowest + (np.pi / 2 - lowest) * rng.random(count))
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

    It works in the problem's own variables, so it profits where they interact little. The
    population shrinks linearly as the stage's budget is spent.

    Args:
        population_size: The size at the start (N_init). Default: 18 for each free dimension,
            as in the source, but at most a third of the square root of the budget.
        final_population_size: The size at the end (N_min).
        elite_share: Each mutant moves towards one of this best share of the members (p).
        archive_ratio: How many replaced members are kept for each present one (r_arc).
        memory_size: How many generations' successful settings are remembered (H).
        max_crossover_rate: A cap on the adapted crossover rates, which the source does not have.
            A low one keeps the search to a few variables at a time.
        balanced: Whether a trial point meets the equalities by `balance`, which the source does
            not have either, before the repair sees it.
    """

    population_size: int | None = attrs.field(default=None, validator=integer(4, optional=True))
    final_population_size: int = attrs.field(default=4, validator=integer(4))
    elite_share: float = attrs.field(default=0.11, validator=number(0, 1, "(]"))
    archive_ratio: float = attrs.field(default=2.6, validator=number(0))
    memory_size: int = attrs.field(default=6, validator=integer(1))
    max_crossover_rate: float = attrs.field(default=1.0, validator=number(0, 1))
    balanced: bool = attrs.field(default=False, validator=flag)

    def explore(self, context: Context) -> Search[None]:
        """Evolve the population until the budget is spent."""
        rng, affordable = context.rng, math.isqrt(context.remaining) // 3
        first = self.population_size or max(min(18 * context.region.dimension, affordable), 10)
        last = min(self.final_population_size, first)
        memory = _Memory(self.memory_size, self.max_crossover_rate)
        archive = np.empty((0, context.region.size))
        members = yield from context.evaluate_batch(context.initial_points(first))
        while True:
            members = yield from context.publish(members)
            size = round(first + (last - first) * context.progress)
            members = members[context.order(members)[:size]]
            if len(archive) > (room := round(self.archive_ratio * len(members))):
                archive = archive[rng.permutation(len(archive))[:room]]

            factors, rates = memory.draw(rng, len(members))
            mutants = self.mutate(context, members.x, archive, factors)
            points = self.cross(context, members.x, mutants, rates)
            points = self.confine(context, members.x, points)
            if self.balanced:
                points = self.balance(context, members.x, points)
            children = yield from context.evaluate_batch(points)

            won = context.better(children, members)
            if won.any():
                memory.learn(factors[won], rates[won], _gains(members[won], children[won]))
                archive = np.vstack([archive, members.x[won]])
            kept = won | ~context.better(members, children)
            members = members.replace(kept, children[kept])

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
        held = np.clip(points, np.maximum(region.lower, -1e100), np.minimum(region.upper, 1e100))
        return np.where(held == points, points, (held + parents) / 2)

    def balance(self, context: Context, parents: Array, points: Array) -> Array:
        """Take an equality's excess back from the variable whose move added most to it.

        The variables that did not move keep the values that made the parent good. A point in
        which only one moved is left to the repair, as are equalities that share variables.
        """
        rows, targets = context.region.equalities
        involved = rows != 0
        apart = ~involved[:, involved.sum(axis=0) > 1].any(axis=1) & (involved.sum(axis=1) > 1)
        points = points.copy()
        for row, target in zip(rows[apart], targets[apart], strict=True):
            excess = points @ row - target
            blame = (points - parents) * row * np.sign(excess)[:, None]
            which = np.flatnonzero((np.count_nonzero(blame, axis=1) > 1) & (blame.max(axis=1) > 0))
            culprits = blame[which].argmax(axis=1)
            points[which, culprits] -= excess[which] / row[culprits]
        return points
