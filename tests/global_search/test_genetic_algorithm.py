import numpy as np
import pytest

import hybridopt as ho
from hybridopt.testing import check_component
from tests.helpers import Bench

BOX = ho.Problem(lambda x: np.sum((x - 1) ** 2), [(-5, 5)] * 4)
OPERATORS = [
    ("selection", ho.StochasticUniformSelection()),
    ("selection", ho.TournamentSelection()),
    ("crossover", ho.ScatteredCrossover()),
    ("crossover", ho.BlendCrossover()),
    ("mutation", ho.GaussianMutation()),
    ("mutation", ho.UniformMutation(rate=0.3)),
]


def solve(problem, budget=3000, **options):
    hybrid = ho.Hybrid(
        global_search=ho.GeneticAlgorithm(**options), local_search=None, repair=ho.BoundsRepair()
    )
    return hybrid.minimize(problem, max_evaluations=budget, seed=0, cache=False)


def ranked(size):
    bench = Bench(BOX)
    return bench.context, bench.evaluate(np.zeros((size, 4)))


def test_conforms():
    check_component(ho.GeneticAlgorithm(population_size=12), max_evaluations=100)


@pytest.mark.parametrize(("slot", "operator"), OPERATORS)
def test_each_operator_converges(slot, operator):
    assert solve(BOX, **{slot: operator}).fun < 0.1  # As many random points reach about 0.8.


def test_generations_set_the_cost_and_none_spends_the_budget():
    assert solve(BOX, generations=3).nfev == 50 + 3 * 48
    assert solve(BOX, generations=0).nfev == 50
    assert solve(BOX, budget=777).nfev == 777


def test_elites_survive():
    bench = Bench(BOX)
    stage = bench.context.start_global(ho.GeneticAlgorithm(population_size=10, elites=3))
    bench.drive(stage.advance(generations=1))
    for _ in range(5):
        before = stage.population
        bench.drive(stage.advance(generations=1))
        survivors = set(before.indices) & set(stage.population.indices)
        assert survivors == set(before.indices[before.fun.argsort(kind="stable")[:3]])
        assert len(stage.population) == 10


@pytest.mark.parametrize(("fraction", "mutants"), [(0, 48), (0.8, 10), (1, 0)])
def test_the_crossover_fraction_splits_the_children(fraction, mutants):
    children = ho.GeneticAlgorithm(crossover_fraction=fraction).breed(*ranked(50))
    assert children.shape == (48, 4)
    assert children.any(axis=1).sum() == mutants


@pytest.mark.parametrize("in_box", [False, True])
def test_the_first_population(in_box):
    problem = ho.Problem(np.sum, [(0, 1)] * 2, ho.LinearEquality([1, 1], 1), x0=[0.25, 0.75])
    history = solve(problem, generations=0, start_in_box=in_box).history
    assert history.x[0].tolist() == [0.25, 0.75]
    assert history.feasible.sum() == (1 if in_box else 50)


def test_stochastic_uniform_selection_is_within_one_of_each_share():
    context, population = ranked(20)
    shares = 1 / np.sqrt(np.arange(1, 21))
    for _ in range(20):
        chosen = ho.StochasticUniformSelection().select(context, population, 70)
        assert np.abs(np.bincount(chosen, minlength=20) - 70 * shares / shares.sum()).max() < 1
        assert chosen.tolist() != sorted(chosen)


def test_tournaments_have_the_exact_odds():
    chosen = ho.TournamentSelection().select(*ranked(3), 20_000)
    assert np.bincount(chosen) / 20_000 == pytest.approx([5 / 9, 3 / 9, 1 / 9], abs=0.015)


def test_the_distributions_of_children():
    context, zeros = Bench(BOX).context, np.zeros((5000, 4))
    scattered = ho.ScatteredCrossover().cross(context, zeros, zeros + 1)
    assert set(scattered.flat) == {0, 1}
    assert scattered.mean() == pytest.approx(0.5, abs=0.02)
    blended = ho.BlendCrossover(reach=0.25).cross(context, zeros, zeros + 4)
    assert (blended.min(), blended.max()) == pytest.approx((-1, 5), abs=0.01)
    uniform = ho.UniformMutation(rate=0.1).mutate(context, zeros)
    assert np.mean(uniform != 0) == pytest.approx(0.1, abs=0.01)
    assert (uniform.min(), uniform.max()) == pytest.approx((-5, 5), abs=0.05)


def test_gaussian_mutation_narrows_with_the_budget():
    bench, zeros = Bench(BOX, budget=10), np.zeros((5000, 4))
    assert ho.GaussianMutation().mutate(bench.context, zeros).std() == pytest.approx(1, rel=0.03)
    bench.evaluate(zeros[:5])
    assert ho.GaussianMutation().mutate(bench.context, zeros).std() == pytest.approx(0.5, rel=0.03)


def test_bad_settings_are_named():
    with pytest.raises(ValueError, match="elites=2 leaves no room"):
        ho.GeneticAlgorithm(population_size=2)
    with pytest.raises(TypeError, match="crossover needs a Crossover"):
        ho.GeneticAlgorithm(crossover=ho.GaussianMutation())
