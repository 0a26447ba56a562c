"""A part that the user chose and the run never used draws a warning, and no other part does."""

import warnings

import attrs
import numpy as np
import pytest

import hybridopt as ho

BOX = ho.Problem(lambda x: np.sum((x - 0.95) ** 2), [(0, 1)] * 3)
WHOLE = attrs.evolve(BOX, bounds=[(-50, 50)] * 3, integrality=True)


class Mine(ho.Repair):
    def repair(self, context, points):
        return context.region.project(points)


class OnlyLocal(ho.Schedule):
    def run(self, context, global_search, local_search):
        start = yield from context.evaluate(context.region.center)
        yield from local_search.improve(context, start)


def warned(hybrid, problem=BOX):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        hybrid.minimize(problem, max_evaluations=200, seed=0)
    return [str(each.message) for each in caught]


def alone(search, **others):
    slot = "global_search" if hasattr(search, "explore") else "local_search"
    return ho.Hybrid(**{"global_search": None, "local_search": None, slot: search}, **others)


@pytest.mark.parametrize("kind", [ho.CMAES, ho.DifferentialEvolution, ho.RegressionSearch])
def test_a_search_that_keeps_the_bounds_itself_is_named_with_the_cure(kind):
    (message,) = warned(ho.Hybrid(global_search=kind(), repair=Mine()))
    assert "Mine" in message and kind.__name__ in message and "use_repair=True" in message
    assert not warned(ho.Hybrid(global_search=kind(use_repair=True), repair=Mine()))


@pytest.mark.parametrize(
    ("hybrid", "problem", "path"),
    [
        (ho.Hybrid(constraint_handler=ho.EpsilonLevel()), BOX, "constraint_handler"),
        (alone(ho.ModelSearch(fallback=ho.NelderMead())), BOX, "local_search.fallback"),
        (alone(ho.ModelSearch(lattice=ho.LatticeSearch())), BOX, "local_search.lattice"),
        (alone(ho.ModelSearch(step=ho.CompositeStep(bends=0))), WHOLE, "local_search.step"),
        (alone(ho.Portfolio(relinking=ho.Relinking())), BOX, "global_search.relinking"),
        (
            alone(ho.Portfolio(searches=[ho.RandomSearch(population_size=200), ho.CMAES()])),
            BOX,
            "global_search.searches.1",
        ),
        (
            alone(ho.GeneticAlgorithm(crossover_fraction=1, mutation=ho.UniformMutation())),
            BOX,
            "global_search.mutation",
        ),
        (
            ho.Hybrid(local_search=ho.NelderMead(), schedule=ho.GlobalThenLocal(global_share=1)),
            BOX,
            "local_search",
        ),
        (
            ho.Hybrid(global_search=ho.CMAES(), local_search=ho.NelderMead(), schedule=OnlyLocal()),
            BOX,
            "global_search",
        ),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_an_idle_part_is_named_by_its_path(hybrid, problem, path):
    (message,) = warned(hybrid, problem)
    assert f"never ran as {path}." in message


def test_a_schedule_that_evaluates_nothing_draws_a_warning():
    class Idle(ho.Schedule):
        def run(self, context, global_search, local_search):
            yield from context.start_global(global_search).advance()

    (message,) = warned(ho.Hybrid(global_search=None, schedule=Idle()))
    assert "ModelSearch never ran" in message and "Idle" in message


def test_nothing_is_said_of_the_parts_of_a_subclass_with_its_own_code():
    class Own(ho.HookeJeeves):
        def poll_steps(self, context, x, step_size, failures):
            return step_size * self.directions.directions(context, x, step_size, failures)

    assert not warned(alone(Own(directions=ho.CoordinateDirections())))


def test_the_parts_of_a_preset_are_not_the_users_choice():
    assert not warned(ho.presets.ga_sahj()) + warned(ho.presets.ga_hj())
    (message,) = warned(attrs.evolve(ho.presets.ga_sahj(), constraint_handler=ho.DeathPenalty()))
    assert "DeathPenalty" in message


def test_a_search_whose_first_batch_ends_the_run_has_run():
    assert not warned(alone(ho.RandomSearch(population_size=500)))


def test_a_pattern_search_under_nonlinear_constraints_leaves_the_bounds_to_the_repair():
    problem = attrs.evolve(BOX, constraints=ho.Inequality(lambda x: x @ x, upper=4))
    assert not warned(alone(ho.HookeJeeves(step_size=0.7), repair=Mine()), problem)
    (message,) = warned(alone(ho.SimplexAdaptiveHookeJeeves(), repair=Mine()), problem)
    assert "projection=False" in message
