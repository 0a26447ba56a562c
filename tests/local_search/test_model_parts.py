"""The parts of `ModelSearch`, and its models that are updated rather than fitted."""

import warnings

import attrs
import numpy as np
import pytest
from scipy import optimize

import hybridopt as ho
from hybridopt.local_search.trust_region.quasi_newton.secants import Secants
from tests.helpers import Recorder

UPDATED = ho.ModelSearch(max_dimension=1, fallback=None)
CIRCLE = ho.Problem(np.sum, [(-2, 2)] * 3, ho.Equality(lambda x: x @ x - 1), x0=[1, 0.5, 0.2])


def solve(problem, search, **options):
    hybrid = ho.Hybrid(global_search=None, local_search=search)
    return hybrid.minimize(problem, **{"max_evaluations": 3000, "seed": 0, **options})


@attrs.frozen(kw_only=True)
class Steepest(ho.CompositeStep):
    def along(self, problem, start):
        return -problem.gradient / np.linalg.norm(problem.gradient)


def test_a_step_and_a_radius_rule_of_your_own_are_followed():
    class Halving(ho.RadiusRule):
        def next_radius(self, radius, length, ratio):
            return radius / 2

    problem = ho.Problem(np.sum, [(0, 1)] * 2, x0=[0.9, 0.9])
    search = ho.ModelSearch(step=Steepest(), radius_rule=Halving(), max_dimension=1)
    result = solve(problem, search, max_evaluations=6, trace=True)
    lengths = 0.25 / 2 ** np.arange(3)
    assert result.traces["step_size"].values[:3] == pytest.approx(lengths)
    assert result.x == pytest.approx(np.full(2, 0.9 - lengths.sum() / 2**0.5))


def test_the_parts_can_be_ablated_by_their_paths():
    variants = ho.study.grid(
        ho.Hybrid(global_search=None),
        {"local_search.step.bends": [0, 3], "local_search.radius_rule.grow": [1.5, 2.5]},
    )
    results = [each.minimize(CIRCLE, max_evaluations=150, seed=0) for each in variants.values()]
    assert [each.fun for each in results] == pytest.approx([-(3**0.5)] * 4, abs=1e-5)
    assert len({each.history.fun.sum() for each in results}) == 4


def test_wrong_parts_are_named():
    class Scalar(ho.CompositeStep):
        def propose(self, problem):
            return 1.0

    with pytest.raises(ValueError, match=r"Scalar\.propose must return an array of shape"):
        solve(CIRCLE, ho.ModelSearch(step=Scalar()))
    with pytest.raises(TypeError, match="step needs a CompositeStep"):
        ho.ModelSearch(step=ho.RadiusRule())
    with pytest.raises(ValueError, match="must not exceed good"):
        ho.RadiusRule(poor=0.8)


def test_the_merit_weight_ends_above_the_multiplier():
    traces = solve(CIRCLE, ho.ModelSearch(), trace=True).traces
    # At the minimum, the multiplier times the constraint's slope is the objective's slope.
    assert traces["merit_weight"].values[-1] > 0.5 * 4 * 3**0.5
    assert np.median(traces["ratio"].values) == pytest.approx(1, abs=0.5)


@pytest.mark.parametrize("size", [12, 52, 56, 120])
def test_a_chain_of_equalities_is_solved_in_a_few_gradients_at_any_size(size):
    goal = np.cos(np.arange(size))

    def links(x):
        return x[1::2] - np.sin(x[::2]) - 0.3 * np.roll(x[::2], 1) ** 2

    # The gradient of the objective vanishes at `goal`, which is feasible.
    chain = ho.Equality(lambda x: links(x) - links(goal))
    problem = ho.Problem(lambda x: np.sum((x - goal) ** 2), [(-2, 2)] * size, chain)
    assert solve(problem, ho.ModelSearch(), target=1e-6, max_evaluations=12 * size).fun <= 1e-6


def test_probes_and_corrections_keep_the_linear_constraints():
    rng = np.random.default_rng(0)
    gains, risks = rng.random(20), rng.uniform(0.5, 2, 20)
    objective, start = Recorder(lambda x: -gains @ x), np.eye(20)[0]
    limits = [
        optimize.LinearConstraint(np.ones(20), 1, 1),
        optimize.LinearConstraint(np.arange(20) > 9, ub=0.3),
        optimize.NonlinearConstraint(lambda x: risks @ x**2, -np.inf, 0.15),
    ]
    bounds = [(0, 1)] * 20
    truth = optimize.minimize(
        objective.function, start, bounds=bounds, constraints=limits, tol=1e-12
    )
    result = solve(ho.Problem(objective, bounds, limits, start), UPDATED)
    assert result.fun == pytest.approx(truth.fun, abs=1e-5)
    assert np.abs(objective.points.sum(axis=1) - 1).max() < 1e-11
    assert objective.points[:, 10:].sum(axis=1).max() < 0.3 + 1e-11


def test_a_probe_that_fails_is_taken_from_the_other_side():
    problem = ho.Problem(lambda x: np.nan if x.max() > 1 else x @ x, [(-2, 2)] * 4, x0=np.ones(4))
    assert solve(problem, UPDATED).fun < 1e-10


def test_differences_shrink_where_the_bounds_dwarf_the_solution():
    assert solve(ho.Problem(optimize.rosen, [(-1e8, 1e8)] * 2, x0=[0, 0]), UPDATED).fun < 1e-6


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize(
    "function", [np.prod, lambda x: 1.0, lambda x: -1e90 * x[0], lambda x: np.floor(x.sum())]
)
def test_updated_models_end_by_themselves_without_a_usable_gradient(function, constrained):
    limits = [ho.Inequality(function, lower=2.5), ho.Equality(lambda x: x @ x - 9)]
    problem = ho.Problem(function, [(0, 3)] * 4, limits if constrained else [], x0=[0, 0, 1, 1])
    assert solve(problem, UPDATED).nfev < 3000


def test_secants_learn_a_separable_function_and_a_product_from_a_few_steps():
    rng = np.random.default_rng(0)
    hessians = np.array([np.diag(rng.uniform(1, 9, 50)), np.zeros((50, 50))])
    hessians[1, 3, 7] = hessians[1, 7, 3] = 1.0
    models, x = Secants(2, 50), np.zeros(50)
    for step in [None, *rng.normal(size=(8, 50))]:
        x = x if step is None else x + step
        models.measure(hessians @ x, np.full(2, 1e-12), step)
    assert models.hessian(np.array([1.0, 0.0])) == pytest.approx(hessians[0], abs=0.5)
    assert models.hessian(np.array([0.0, 1.0])) == pytest.approx(hessians[1], abs=0.05)


class PredictsNan(ho.Model):
    def fit(self, points, values):
        return lambda rows: np.full((len(rows), values.shape[1]), np.nan)


class Singular(ho.Model):
    def fit(self, points, values):
        raise np.linalg.LinAlgError


@pytest.mark.parametrize("model", [PredictsNan(), Singular()])
@pytest.mark.parametrize("limits", [[], ho.Inequality(lambda x: x @ x, upper=8)])
def test_a_model_that_fails_leaves_the_search_to_the_fallback(model, limits):
    problem = ho.Problem(lambda x: np.sum((x - 1.3) ** 2), [(-5, 9)] * 3, limits, x0=[8, 7, 6])
    with pytest.warns(UserWarning, match="most of its fits"):
        result = solve(problem, ho.ModelSearch(model=model))
    assert result.feasible
    assert result.fun < 1e-6


@pytest.mark.filterwarnings("ignore:.*most of its fits")
def test_so_it_does_from_a_feasible_start_with_the_minimum_on_a_constraint():
    problem = ho.Problem(np.sum, [(-2, 2)] * 2, ho.Inequality(lambda x: x @ x, upper=2), x0=[0, 0])
    assert solve(problem, ho.ModelSearch(model=PredictsNan()), max_evaluations=400).fun < -1


@attrs.frozen
class Counted(ho.Model):
    fits: list = attrs.Factory(list)

    def fit(self, points, values):
        self.fits.append(len(points))
        return ho.LeastChangeModel().fit(points, values)


def test_the_model_serves_integers_unless_the_lattice_search_has_its_own():
    problem = ho.Problem(lambda x: np.sum((x - 2.2) ** 2), [(-9, 9)] * 3, integrality=True)
    outer, inner = Counted(), Counted()
    solve(problem, ho.ModelSearch(model=outer, lattice=ho.LatticeSearch(model=inner)))
    assert inner.fits
    assert not outer.fits
    assert solve(problem, ho.ModelSearch(model=outer)).x.tolist() == [2, 2, 2]
    assert outer.fits


def test_a_model_that_is_never_fitted_draws_one_warning_with_the_cure():
    problem, model = ho.Problem(lambda x: x @ x, [(-1, 2)] * 56), Counted()
    hybrid = ho.Hybrid(local_search=ho.ModelSearch(model=model), schedule=ho.Memetic(generations=1))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        attrs.evolve(hybrid, global_search=ho.RandomSearch()).minimize(problem, max_evaluations=900)
    assert ["max_dimension=56" in str(each.message) for each in caught] == [True]
    solve(problem, ho.ModelSearch(model=model, max_dimension=56), max_evaluations=120)
    assert model.fits
