"""A generational genetic algorithm with elites."""

import itertools

import attrs
import numpy as np

from hybridopt.core import Context, GlobalSearch, Population, Search
from hybridopt.global_search.genetic.operators import (
    Crossover,
    GaussianMutation,
    Mutation,
    ScatteredCrossover,
    Selection,
    StochasticUniformSelection,
)
from hybridopt.toolkit import Array, checked, component, flag, integer, number


@attrs.frozen(kw_only=True)
class GeneticAlgorithm(GlobalSearch):
    """A real-coded genetic algorithm, laid out like MATLAB's `ga`.

    Each generation keeps the elites and replaces the other members by children. A child comes
    from crossover or from mutation, never from both.

    Args:
        population_size: The number of members.
        generations: How many generations follow the first population. `None` goes on until the
            budget ends.
        elites: How many of the best members survive unchanged.
        crossover_fraction: The share of the children that come from crossover.
        selection: Chooses the parents.
        crossover: Makes a child from two parents.
        mutation: Makes a child from one.
        start_in_box: Draw the first population from the bounds alone, ignoring the linear
            constraints, as the GA-SAHJ paper does. The repair still applies to it.
    """

    population_size: int = attrs.field(default=50, validator=integer(2))
    generations: int | None = attrs.field(default=None, validator=integer(0, optional=True))
    elites: int = attrs.field(default=2, validator=integer(0))
    crossover_fraction: float = attrs.field(default=0.8, validator=number(0, 1))
    selection: Selection = attrs.field(
        default=StochasticUniformSelection(), validator=component(Selection)
    )
    crossover: Crossover = attrs.field(default=ScatteredCrossover(), validator=component(Crossover))
    mutation: Mutation = attrs.field(default=GaussianMutation(), validator=component(Mutation))
    start_in_box: bool = attrs.field(default=False, validator=flag)

    def __attrs_post_init__(self) -> None:
        if self.elites >= self.population_size:
            raise ValueError(
                f"{type(self).__name__}: elites={self.elites} leaves no room for children in a "
                f"population_size of {self.population_size}. Lower the one or raise the other."
            )

    def explore(self, context: Context) -> Search[None]:
        """Evolve the population, publishing each generation."""
        population = yield from context.evaluate_batch(self.first_points(context))
        population = yield from context.publish(population)
        for _ in itertools.count() if self.generations is None else range(self.generations):
            ranked = population[context.order(population)]
            children = yield from context.evaluate_batch(self.breed(context, ranked))
            population = yield from context.publish(Population.of(ranked[: self.elites], children))

    def first_points(self, context: Context) -> Array:
        """Return the first population as rows. The user's starting points are among them."""
        if not self.start_in_box:
            return context.initial_points(self.population_size)
        given = context.starts[: self.population_size]
        drawn = context.region.sample_box(context.rng, self.population_size - len(given))
        return np.vstack([given, drawn])

    def breed(self, context: Context, ranked: Population) -> Array:
        """Return the children of a population that is sorted best first, as rows."""
        count = self.population_size - self.elites
        pairs = round(self.crossover_fraction * count)
        chosen = context.use(self.selection).select(context, ranked, count + pairs)
        checked(self.selection, "select", chosen, (count + pairs,))
        first, second, lone = np.split(ranked.x[chosen], [pairs, 2 * pairs])
        if len(first):
            crossed = context.use(self.crossover).cross(context, first, second)
            first = checked(self.crossover, "cross", crossed, first.shape)
        if len(lone):
            mutated = context.use(self.mutation).mutate(context, lone)
            lone = checked(self.mutation, "mutate", mutated, lone.shape)
        return np.vstack([first, lone])
