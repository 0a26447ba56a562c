import attrs
import numpy as np
import pytest
from scipy.optimize import rosen

import hybridopt as ho
from hybridopt.testing import check_component
from tests.helpers import Bench, Recorder

AXES = ho.CoordinateDirections()
PAPER = {problem.name: problem for problem in ho.problems.paper_problems()}


def solve(search, problem, *, seed=0, budget=5000, **parts):
    hybrid = ho.Hybrid(global_search=None, local_search=search, **parts)
    return hybrid.minimize(problem, max_evaluations=budget, seed=seed)


@attrs.frozen
class Fixed(ho.DirectionSet):
    rows: list
    asked: list = attrs.Factory(list)

    def directions(self, context, x, step_size, failures):
        self.asked.append((step_size, failures))
        return self.rows


@pytest.mark.parametrize(
    "search",
    [ho.HookeJeeves(), ho.HookeJeeves(batch=True), ho.SimplexAdaptiveHookeJeeves()],
    ids=["plain", "batch", "adaptive"],
)
def test_conforms(search):
    check_component(search, max_evaluations=100)


def test_the_first_moves_match_a_case_worked_by_hand():
    problem = ho.Problem(lambda x: (x[0] - 3) ** 2 + (x[1] + 1) ** 2, [(-9, 9)] * 2, x0=[0, 0])
    result = solve(ho.HookeJeeves(directions=AXES, step_size=1, scaled=False), problem)
    explore = [[0, 0], [1, 0], [1, 1], [1, -1]]
    pattern = [[2, -2], [3, -2], [3, -1]]
    overshoot = [[5, -1], [6, -1], [4, -1], [4, 0], [4, -2]]
    fail_and_halve = [[2, -1], [3, 0], [3.5, -1]]
    expected = explore + pattern + overshoot + fail_and_halve
    assert result.history.x[: len(expected)].tolist() == expected


@pytest.mark.parametrize("options", [{}, {"batch": True}, {"model_step": True}])
def test_solves_rosenbrock(options):
    problem = ho.Problem(rosen, [(-2, 2)] * 2, x0=[-1.2, 1])
    result = solve(ho.HookeJeeves(**options), problem, budget=20_000)
    assert result.x == pytest.approx([1, 1], abs=1e-6)
    assert result.status == "finished"


def test_the_model_step_saves_evaluations():
    def needed(search):
        return np.argmax(solve(search, PAPER["6.4"], budget=600).history.fun < 1e-10)

    assert 0 < needed(ho.HookeJeeves(model_step=True)) < needed(ho.HookeJeeves()) / 2


def test_conforming_directions_do_not_stall_on_a_bound():
    for seed in range(10):
        assert solve(ho.HookeJeeves(), PAPER["6.3"], seed=seed).fun == pytest.approx(
            52 / 27, abs=1e-9
        )


def test_steps_follow_the_scale_of_the_variables():
    def path(units):
        problem = ho.Problem(lambda x: rosen(x / units), np.c_[-2 * units, 2 * units], x0=-units)
        return solve(ho.HookeJeeves(), problem, budget=150).history.x / units

    assert path(np.array([2.0**-20, 2.0**20])) == pytest.approx(path(np.ones(2)))


def test_directions_are_normalised_and_zero_rows_dropped():
    context = Bench(ho.Problem(np.sum, [(0, 10), (0, 100)])).context
    search, x = ho.HookeJeeves(directions=Fixed([[30, 400], [0, 0]])), np.zeros(2)
    assert search.poll_steps(context, x, 0.5, 0) == pytest.approx(np.array([[3, 40]]))
    absolute = attrs.evolve(search, scaled=False).poll_steps(context, x, 0.5, 0)
    assert np.linalg.norm(absolute, axis=1) == pytest.approx([0.5])


@pytest.mark.parametrize("rows", [[1, 0], [[1, 0, 0]], [[np.nan, 1]], None])
def test_bad_directions_are_named(rows):
    with pytest.raises(ValueError, match=r"Fixed\.directions must return rows of 2"):
        solve(ho.HookeJeeves(directions=Fixed(rows)), ho.Problem(np.sum, [(0, 1)] * 2))


@pytest.mark.parametrize("batch", [False, True])
def test_no_directions_leave_the_start(batch):
    search = ho.HookeJeeves(directions=Fixed(np.empty((0, 2))), batch=batch)
    assert solve(search, ho.Problem(np.sum, [(0, 1)] * 2)).nfev == 1


def test_ends_at_the_rounding_of_x():
    directions = Fixed([[1.0]])
    problem = ho.Problem(lambda x: abs(x[0] - 1), [(0, 2)], x0=[1])
    solve(ho.HookeJeeves(directions=directions, min_step_size=1e-300), problem)
    assert 1e-17 < directions.asked[-1][0] < 1e-15


def test_a_search_step_takes_the_place_of_the_poll():
    class Guessing(ho.HookeJeeves):
        def search_step(self, context, base, step_size):
            guess = yield from context.evaluate([base.x[0] / 10])
            return guess if context.better(guess, base) else base

    result = solve(Guessing(step_size=0.01), ho.Problem(np.sum, [(0, 1)], x0=[1]))
    assert result.history.x[:5, 0] == pytest.approx([1, 0.1, 0.01, 0.001, 0.0001])
    assert result.fun == 0


def test_a_batch_holds_every_direction_both_ways():
    problem = ho.Problem(rosen, [(-2, 2)] * 4, x0=np.zeros(4))
    hybrid = ho.Hybrid(global_search=None, local_search=ho.HookeJeeves(batch=True))
    with hybrid.start(problem, seed=0) as run:
        run.tell([rosen(x) for x in run.ask()])
        assert len(run.ask()) == 8


def test_only_a_linearizing_search_follows_a_circle():
    circle = ho.Problem(np.sum, [(-2, 2)] * 2, ho.Equality(lambda x: x @ x - 2), x0=[1.3, 0.5])
    result = solve(ho.HookeJeeves(), circle)
    assert result.feasible
    assert result.fun == pytest.approx(-2, abs=1e-5)
    assert solve(ho.HookeJeeves(linearize=False), circle, budget=500).fun > -1


def adaptive_steps(**options):
    """What SAHJ asks of its directions when started at the optimum."""
    directions = Fixed([[1.0]])
    search = ho.SimplexAdaptiveHookeJeeves(directions=directions, **options)
    solve(search, ho.Problem(lambda x: x[0] ** 2, [(-2, 2)], x0=[0]))
    steps, failures = np.array(directions.asked).T
    return steps[1:] / steps[:-1], failures


def test_sahj_switches_basis_and_shrinks_at_random():
    factors, failures = adaptive_steps()
    assert failures.tolist() == list(range(len(failures)))
    assert 0.5 <= factors.min() < 0.55
    assert 0.95 < factors.max() < 1


def test_sahj_can_keep_its_basis_and_its_factor():
    factors, failures = adaptive_steps(basis_switching=False, random_shrink=False)
    assert set(failures) == {0}
    assert set(factors) == {0.5}


@pytest.mark.parametrize("projection", [True, False])
def test_sahj_projects_its_start_orthogonally(projection):
    objective = Recorder(lambda x: x @ x)
    bench = Bench(
        ho.Problem(objective, [(-9, 9), (-20, 20)], ho.LinearEquality([1, 2], 5)), budget=20
    )
    start = bench.evaluate([[3, 6]])[0]
    bench.drive(ho.SimplexAdaptiveHookeJeeves(projection=projection).improve(bench.context, start))
    assert objective.points[1:] @ [1, 2] == pytest.approx(5 if projection else 15)
    assert (objective.points[1] == pytest.approx([1, 2])) == projection


@pytest.mark.parametrize("batch", [False, True])
def test_sahj_reaches_an_optimum_on_bounds_without_leaving_the_region(batch):
    centre = np.array([0.9, 0.5, -0.3, 0.1, -0.2])
    problem = ho.Problem(
        lambda x: np.sum((x - centre) ** 2), [(0, 1)] * 5, ho.LinearEquality(np.ones(5), 1)
    )
    result = solve(ho.SimplexAdaptiveHookeJeeves(batch=batch), problem, repair=ho.BoundsRepair())
    assert result.x == pytest.approx([0.7, 0.3, 0, 0, 0], abs=1e-6)
    assert result.history.x.sum(axis=1) == pytest.approx(1, abs=1e-11)
