"""Every evaluation is whole and meets the linear constraints; and the default is good at it."""

import itertools

import attrs
import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import hybridopt as ho
from tests.helpers import Recorder
from tests.seeds import succeeds
from tests.test_guarantee import GLOBAL, HANDLERS, LOCAL, REPAIRS, SCHEDULES

LEVELS = [[0, 1], [-2, -1, 0, 1, 2], [0.1, 0.25, 0.4, 1.0], [0.5, 1.0, 1.5]]
SEARCHES = [
    *LOCAL,
    ho.HookeJeeves(directions=ho.LatticeDirections()),
    ho.LatticeSearch(),
    ho.CMAES(),
]


def random_statement(rng):
    """Return variables, rows and limits: a few discrete variables, then up to two real ones."""
    levels = [LEVELS[i] for i in rng.integers(len(LEVELS), size=rng.integers(2, 5))]
    reals = int(rng.integers(3))
    kinds = [ho.Integer(v[0], v[-1]) if isinstance(v[0], int) else ho.Discrete(v) for v in levels]
    variables = dict(zip("abcdef", [*kinds, *[ho.Real(0, 1)] * reals], strict=False))
    matrix = rng.integers(-4, 5, (rng.integers(1, 4), len(variables))) * rng.choice([1, 0.1, 1e-7])
    matrix *= rng.random(matrix.shape) < 0.75
    point = np.append([rng.choice(each) for each in levels], rng.random(reals))
    if rng.random() < 0.3:  # Then there may be no whole point.
        point += rng.integers(-1, 2, len(point)) / 4
    widths = rng.choice([0, 0, 0.5, np.inf], len(matrix)) * np.abs(matrix).max(initial=1e-7)
    return levels, variables, matrix, matrix @ point - widths, matrix @ point


def feasible_settings(levels, matrix, lower, upper):
    """Try every setting of the discrete variables, with a linear program for the real ones."""
    unit = np.abs(matrix).max(initial=1e-7)
    whole, real = np.hsplit(matrix / unit, [len(levels)])
    for setting in itertools.product(*levels):
        low, high = lower / unit - whole @ setting - 1e-10, upper / unit - whole @ setting + 1e-10
        if (low > real.clip(0).sum(axis=1)).any() or (high < real.clip(max=0).sum(axis=1)).any():
            continue
        rows = optimize.LinearConstraint(real, low, high) if real.size else None
        if (
            rows is None
            or optimize.milp(np.zeros(real.shape[1]), bounds=(0, 1), constraints=rows).success
        ):
            yield setting


@pytest.mark.filterwarnings("ignore:.* never ran")
@pytest.mark.parametrize("seed", range(77))
def test_the_guarantee_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    levels, variables, matrix, lower, upper = random_statement(rng)
    goal, seen = rng.normal(size=len(variables)), []

    def distance(values):
        seen.append(list(values.values()))
        return np.sum((seen[-1] - goal) ** 2)

    settings = feasible_settings(levels, matrix, lower, upper)
    constraints = [ho.LinearInequality(matrix, lower=lower, upper=upper)]
    constraints += [ho.Inequality(lambda v: v["a"] * v["b"], upper=0.3)] * (seed % 4 == 0)
    if (first := next(settings, None)) is None:
        with pytest.raises(ho.InfeasibleError):
            ho.Problem(distance, variables=variables, constraints=constraints)
        return
    hybrid = ho.Hybrid(
        global_search=GLOBAL[seed % len(GLOBAL)],
        local_search=SEARCHES[seed % len(SEARCHES)],
        repair=REPAIRS[seed % len(REPAIRS)],
        schedule=SCHEDULES[seed // 3 % len(SCHEDULES)],
        constraint_handler=HANDLERS[seed % len(HANDLERS)],
    )
    problem = ho.Problem(distance, variables=variables, constraints=constraints)
    truth = {first, *settings} if len(levels) == len(variables) else None
    result = hybrid.minimize(problem, max_evaluations=len(truth) + 5 if truth else 25, seed=seed)

    points, blur = np.array(seen), 1e-11 * np.abs(matrix).max()
    assert all(np.isin(points[:, i], each).all() for i, each in enumerate(levels))
    assert ((points[:, len(levels) :] >= 0) & (points[:, len(levels) :] <= 1)).all()
    assert ((lower - blur <= points @ matrix.T) & (points @ matrix.T <= upper + blur)).all()
    assert len(np.unique(points, axis=0)) == len(points) == result.nfev
    if truth and isinstance(hybrid.schedule, ho.AdaptiveSchedule):
        assert set(map(tuple, seen)) == truth
        assert len(truth) == 1 or (result.status == "exhausted" and "Every point" in result.message)
    elif truth and len(truth) > 1:
        assert (result.status == "exhausted") == (set(map(tuple, seen)) == truth)


def test_a_space_larger_than_the_budget_is_not_said_to_be_exhausted():
    problem = ho.Problem(np.sum, [(0, 5)] * 2, integrality=True)
    assert ho.Hybrid().minimize(problem, max_evaluations=35, seed=0).status != "exhausted"
    result = ho.Hybrid().minimize(problem, max_evaluations=36, seed=0)
    assert (result.status, result.nfev, result.success) == ("exhausted", 36, True)


def test_a_remainder_leaves_the_space_finite():
    total = ho.LinearEquality([0.3, 0.7, 1], 2.1)
    problem = ho.Problem(np.prod, [(0, 5), (0, 5), (0, None)], total, integrality=[1, 1, 0])
    result = ho.Hybrid().minimize(problem, seed=0)
    settings = [[i, j] for i in range(6) for j in range(6) if 3 * i + 7 * j <= 21]
    assert result.status == "exhausted" and sorted(result.history.x[:, :2].tolist()) == settings


def test_a_finite_space_is_finished_across_a_checkpoint(tmp_path):
    objective = Recorder(np.sum)
    problem = ho.Problem(objective, [(0, 4)] * 2, integrality=True)
    options = {"seed": 0, "checkpoint": tmp_path / "run.jsonl", "verify": False}
    for budget in 10, 40, 40:
        result = ho.Hybrid().minimize(problem, max_evaluations=budget, **options)
    assert result.status == "exhausted" and result.nfev == len(objective.calls) == 25


def test_fractional_points_of_an_earlier_run_are_not_feasible(tmp_path):
    relaxed = ho.Problem(lambda x: (x[0] - 2.4) ** 2, [(0, 100)])
    options = {"seed": 0, "checkpoint": tmp_path / "run.jsonl"}
    ho.Hybrid().minimize(relaxed, max_evaluations=10, **options)
    whole = attrs.evolve(relaxed, integrality=True)
    with pytest.raises(ho.CheckpointError, match="integrality"):
        ho.Hybrid().minimize(whole, max_evaluations=40, **options)
    assert ho.Hybrid().minimize(whole, max_evaluations=40, resume="force", **options).x == [2]


def knapsack(seed):
    rng = np.random.default_rng(seed)
    weights, center = rng.integers(5, 41, 6), rng.uniform(0.5, 4.5, 6)
    points = np.array(list(itertools.product(range(6), repeat=6)))
    points = points[points @ weights == weights @ np.rint(center)]
    mixing = np.eye(6) + 0.3 * rng.normal(size=(6, 6))

    def bowl(x):
        return np.sum(((x - center) @ mixing) ** 2, axis=-1)

    equality = ho.LinearEquality(weights, weights @ np.rint(center))
    return ho.Problem(bowl, [(0, 5)] * 6, equality, integrality=True, optimum=bowl(points).min())


@pytest.mark.parametrize(
    ("search", "budget"),
    [(ho.ModelSearch(), 45), (ho.HookeJeeves(directions=ho.LatticeDirections()), 90)],
)
def test_a_local_search_solves_a_knapsack_equality(search, budget):
    def attempt(seed):
        problem, hybrid = knapsack(seed), ho.Hybrid(global_search=None, local_search=search)
        return hybrid.minimize(
            problem, max_evaluations=budget, seed=seed, target=problem.optimum + 1e-9
        ).success

    assert succeeds(attempt, times=3, of=8)


@pytest.mark.parametrize("seed", range(3))
def test_many_switches_are_set_at_once(seed):
    rng = np.random.default_rng(seed)
    weights = rng.integers(5, 60, 80)
    costs, room = -weights - rng.uniform(0, 20, 80), weights.sum() // 3
    limit = optimize.LinearConstraint(weights, ub=room)
    exact = optimize.milp(costs, constraints=limit, bounds=(0, 1), integrality=1).fun
    problem = ho.Problem(costs.dot, [(0, 1)] * 80, limit, integrality=True)
    assert ho.Hybrid().minimize(problem, max_evaluations=250, seed=0, target=0.98 * exact).success


@pytest.mark.parametrize("problem", ho.problems.mixed_designs()[1:], ids=lambda each: each.name)
def test_the_default_solves_a_mixed_design(problem):
    def attempt(seed):
        target = problem.optimum * (1 + 1e-5)
        result = ho.Hybrid().minimize(problem, max_evaluations=1000, seed=seed, target=target)
        return result.success and result.fun == approx(problem.optimum, rel=1e-5)

    assert succeeds(attempt, times=1, of=3)


def test_the_gear_trains_optimum_is_the_least_of_all():
    (problem,) = ho.problems.mixed_designs("gear train")
    products = np.unique(np.outer(np.arange(12, 61), np.arange(12, 61)))
    assert np.square(1 / 6.931 - products[:, None] / products).min() == approx(problem.optimum)
    assert problem.objective([16, 19, 43, 49]) == approx(problem.optimum)


@pytest.mark.parametrize("seed", range(3))
def test_no_order_is_assumed_among_choices(seed):
    costs = np.random.default_rng(seed).permutation(30)
    variables = {"a": ho.Choice(range(30)), "b": ho.Choice(range(30)), "t": ho.Real(0, 1)}
    problem = ho.Problem(
        lambda v: costs[v["a"]] + costs[-v["b"]] + (v["t"] - 0.3) ** 2, variables=variables
    )
    hybrid = ho.Hybrid(global_search=None)
    assert hybrid.minimize(problem, max_evaluations=150, seed=seed, target=1e-8).success


def test_the_continuous_variables_are_tuned_after_a_switch():
    # From the start, the other process looks worse at every flow nearby.
    def cost(v):
        return {"old": (v["flow"] - 0.1) ** 2, "new": 3 * abs(v["flow"] - 0.9) ** 1.5 - 0.1}[
            v["process"]
        ]

    variables = {"process": ho.Choice(["old", "new"]), "flow": ho.Real(0, 1)}
    problem = ho.Problem(cost, variables=variables, x0={"process": "old", "flow": 0.1})
    result = ho.Hybrid(global_search=None).minimize(problem, max_evaluations=300, seed=0)
    assert result.values == {"process": "new", "flow": approx(0.9, abs=1e-3)}


def test_cmaes_does_not_freeze_on_an_integer():
    goal = np.array([3, 7, 1, 8, 0.3, 0.6])
    problem = ho.Problem(
        lambda x: np.sum((x - goal) ** 2),
        [(0, 9)] * 4 + [(0, 1)] * 2,
        integrality=[1, 1, 1, 1, 0, 0],
        x0=[5, 5, 5, 5, 0.5, 0.5],
    )
    narrow = ho.Hybrid(global_search=ho.CMAES(step_size=1e-3, restarts=False), local_search=None)
    assert succeeds(
        lambda seed: narrow.minimize(problem, max_evaluations=1500, seed=seed, target=1e-3).success,
        times=2,
        of=5,
    )


@pytest.mark.parametrize("rows", [(), ho.LinearEquality({"k": 1}, 9)])
def test_the_rivals_keep_to_named_and_whole_variables(rows, tmp_path):
    de = pytest.importorskip("pymoo.algorithms.soo.nonconvex.de")
    variables = {
        "k": ho.Integer(0, 9, size=2),
        "rate": ho.Real(1e-9, 1, log=True),
        "alloy": ho.Choice(["steel", "brass"]),
    }

    def cost(v):
        assert v["k"].dtype.kind == "i" and (not rows or v["k"].sum() == 9)
        return (
            np.sum((v["k"] - [2, 7]) ** 2)
            + (np.log10(v["rate"]) + 6) ** 2
            + (v["alloy"] == "steel")
        )

    def by_names(problem, max_evaluations, seed):
        problem.objective({"k": [2, 7], "rate": 1e-6, "alloy": "brass"})

    solvers = {
        "pycma": ho.study.CmaSolver(),
        "pymoo": ho.study.PymooSolver(de.DE(pop_size=10)),
        "scipy": ho.study.ScipySolver("differential_evolution", options={"popsize": 3}),
        "by names": by_names,
    }
    problem = ho.Problem(cost, variables=variables, constraints=rows, name="p")
    study = ho.study.Study(problem, solvers, seeds=[0], max_evaluations=120, random_starts=True)
    runs = study.run(directory=tmp_path).runs
    assert all(run.feasible and not run.off_linear and run.x[2] < 1e-2 for run in runs)
    assert study.run().runs == runs == ho.study.Results.load(tmp_path).runs
    with pytest.warns(UserWarning, match="would ignore this problem's integers"):
        ho.study.Study(
            problem, {"s": ho.study.ScipySolver("SLSQP")}, seeds=[0], max_evaluations=9
        ).run()
