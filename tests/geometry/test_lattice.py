"""The lattice against brute force."""

import itertools
import pickle
import platform
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy import optimize

import hybridopt as ho
from hybridopt.geometry.lattice import program as module
from hybridopt.geometry.lattice.basis import DiophantineSolutions, whole_multiple
from hybridopt.support.deadline import until


def whole(bounds, *constraints, **options):
    return ho.Problem(None, bounds, constraints, integrality=True, **options)


@pytest.mark.parametrize("seed", range(30))
def test_the_moves_reach_every_solution_and_no_other_point(seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(-6, 7, (1 + seed % 2, 4)).astype(float)
    targets = rng.integers(-8, 9, len(rows)).astype(float)
    box = np.array(list(itertools.product(range(-6, 7), repeat=4)))
    truth = box[(box @ rows.T == targets).all(axis=1)]
    found = DiophantineSolutions(rows, targets)
    if found.origin is None:
        assert not len(truth)
        return
    assert np.array_equal(rows @ found.origin, targets) and not (found.moves @ rows.T).any()
    times = np.linalg.lstsq(found.moves.T, (truth - found.origin).T, rcond=None)[0]
    assert times == pytest.approx(np.rint(times), abs=1e-8)
    assert np.array_equal(rows @ found.near(rng.normal(0, 50, 4)), targets)


def test_the_moves_of_a_knapsack_are_short():
    weights = np.random.default_rng(0).integers(5, 41, 12)
    moves = whole([(0, 9)] * 12, ho.LinearEquality(weights, 4 * weights.sum())).region.lattice.moves
    assert moves.shape == (11, 12) and not (moves @ weights).any() and np.abs(moves).max() <= 2


def test_decimal_coefficients_have_a_common_measure():
    row = np.array([0.1, 0.25, -0.35, 0, 1 / 3])
    assert whole_multiple(row) * row == pytest.approx([6, 15, -21, 0, 20])
    assert whole_multiple(np.array([1, 2**0.5, np.pi, np.e])) is None


@pytest.mark.parametrize(
    "problem",
    [
        lambda: whole([(0, 9)] * 2, ho.LinearEquality([2, 4], 7, name="odd")),
        lambda: whole([(None, None)] * 3, ho.LinearEquality([2, -4, 6], 7, name="odd")),
        lambda: whole([(0, 1e4)] * 3, ho.LinearEquality([6, 10, 15], 29, name="odd")),
        lambda: whole(
            [(0, 1e4)] * 3,
            ho.LinearInequality([1, 0, 1], upper=9e3, name="idle"),
            ho.LinearInequality([3, -3, 0], lower=1, upper=2, name="odd"),
        ),
        lambda: ho.Problem(
            None,
            variables={"gauge": ho.Discrete([0.1, 0.25, 1]), "gap": ho.Real(0, 0.1)},
            constraints=ho.LinearEquality({"gauge": 1, "gap": 1}, 0.5, name="odd"),
        ),
    ],
)
def test_a_region_without_a_whole_point_is_refused_by_name(problem):
    with pytest.raises(ho.InfeasibleError, match=r"No point with whole values.* See odd\.$"):
        problem()


def test_bounds_without_a_whole_number_are_refused():
    with pytest.raises(ho.InfeasibleError, match=r"x\[1\] must be whole"):
        whole([(0, 1), (0.2, 0.8)])


def test_the_limit_on_nodes_is_reported_and_a_start_gets_round_it(monkeypatch):
    monkeypatch.setattr(module, "_FIRST_NODES", 2)
    rng = np.random.default_rng(0)
    rows, known = rng.integers(0, 100, (5, 36)), rng.integers(0, 2, 36)
    split = ho.LinearEquality(rows, rows @ known)  # a market split, which is famously hard
    with pytest.raises(ValueError, match=r"limit of 2 .*nodes.*HiGHS Status.* x0") as caught:
        whole([(0, 1)] * 36, split)
    assert not isinstance(caught.value, ho.InfeasibleError)
    region = whole([(0, 1)] * 36, split, x0=known).region
    assert np.array_equal(rows @ region.lattice.round(region.center), rows @ known)


def test_highs_rounds_what_cheap_moves_cannot(monkeypatch):
    calls, milp = [], optimize.milp
    monkeypatch.setattr(optimize, "milp", lambda *a, **k: calls.append(1) or milp(*a, **k))
    # Together the rows tie the loads to the switches, but no single one does.
    rows = [[1, 1, -1, 0, 0], [1, -1, 0, -1, 0]]
    limits = ho.LinearInequality([1, 2, 0, 0, 0], lower=0.2, upper=1.2)
    problem = ho.Problem(
        None,
        [(0, 1), (0, 1), (0, 2), (-1, 1), (0, 1)],
        [ho.LinearEquality(rows, 0), limits],
        integrality=[0, 0, 1, 1, 0],
    )
    points = problem.region.sample(np.random.default_rng(0), 10)
    assert calls
    assert points[:, :4] == pytest.approx(np.tile([1, 0, 1, 1], (10, 1)))


def test_samples_take_each_free_value_equally_often():
    variables = {
        "c": ho.Choice(["a", "b", "c"]),
        "k": ho.Integer(0, 2),
        "d": ho.Discrete([0, 1, 9]),
    }
    points = ho.Problem(None, variables=variables).region.sample(np.random.default_rng(0), 3000)
    for column in points.T:
        assert np.unique(column, return_counts=True)[1] == pytest.approx([1000] * 3, abs=130)


def test_rounding_keeps_whole_values_that_the_loads_can_serve():
    problem = ho.Problem(
        None,
        variables={"load": ho.Real(0, 10, size=3), "on": ho.Integer(0, 1, size=3)},
        constraints=[
            ho.LinearEquality({"load": 1}, 12),
            ho.LinearInequality({"load": np.eye(3), "on": -10 * np.eye(3)}, upper=0),
        ],
    )
    for region in problem.region, pickle.loads(pickle.dumps(problem.region)):
        assert region.lattice.round([4, 4, 4, 1, 0, 1]) == pytest.approx([6, 0, 6, 1, 0, 1])
        assert region.lattice.round([9, 3, 0, 1, 0, 0]) == pytest.approx([9, 3, 0, 1, 1, 0])


GAUGES, CLASSES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6], [-1.87, 3.99, 6.62]


@pytest.mark.parametrize("values", [GAUGES, CLASSES], ids=["even", "uneven"])
@pytest.mark.parametrize("hidden", [False, True], ids=["equality", "two inequalities"])
def test_a_remainder_has_one_value_to_the_bit_however_it_is_reached(values, hidden):
    row, total = {"d": -0.257, "i": -0.276, "r": 1.294, "k": -2.711}, -11.2614
    variables = {"d": ho.Discrete(values), "i": ho.Integer(1, 4), "r": ho.Real(-1.2, 8.8)}
    sides = [ho.LinearInequality(row, lower=total), ho.LinearInequality(row, upper=total)]
    problem = ho.Problem(
        None,
        variables={**variables, "k": ho.Integer(2, 6)},
        constraints=sides if hidden else ho.LinearEquality(row, total),
    )
    settings = itertools.product(values, range(1, 5), range(2, 7))
    rests = [(total + 0.257 * d + 0.276 * i + 2.711 * k) / 1.294 for d, i, k in settings]
    truth = sorted(rest for rest in rests if -1.2 <= rest <= 8.8)
    for region in problem.region, problem._space.region:
        points = region.lattice.points
        assert sorted(points[:, 2]) == pytest.approx(truth)
        drawn = region.sample(np.random.default_rng(0), 30)
        assert {x.tobytes() for x in drawn} <= {x.tobytes() for x in points}
        assert not any(region.lattice.slice(x).dimension for x in drawn)


def test_remainders_without_bounds_are_listed():
    rows = ho.LinearEquality([[1, 1, 1], [2, 1, -1]], [3, 0.5])
    lattice = ho.Problem(
        None, [(0, 4), (None, None), (None, None)], rows, integrality=[1, 0, 0]
    ).region.lattice
    truth = [[k, 1.75 - 1.5 * k, 1.25 + 0.5 * k] for k in range(5)]
    assert lattice.points == pytest.approx(np.array(truth))


def test_a_slice_frees_only_the_variables_that_have_room():
    row = ho.LinearEquality([0.257, 1.294, 0], 1.1)
    region = ho.Problem(None, [(0, 9), (-9, 9), (0, 1)], row, integrality=[1, 0, 0]).region
    for x in region.sample(np.random.default_rng(0), 20):
        part = region.lattice.slice(x)
        assert part.dimension == 1 and part.contains(x)


WEIGHTS = np.array([266.864142, 539.395473, 443.310076, 931.086299, 712.345671])


@pytest.mark.parametrize("weights", [WEIGHTS[:4], WEIGHTS, np.sqrt([2, 3, 5, 7]) * [1, -1, 1, 1]])
def test_an_equality_whose_coefficients_are_not_round_is_solved(weights):
    known = [92, 69, 4, 81, 33][: len(weights)]
    equality = ho.LinearEquality(weights, weights @ known)
    problem = ho.Problem(np.sum, [(0, 100)] * len(known), equality, integrality=True)
    assert problem.region.lattice.points.tolist() == [known]
    assert problem.region.lattice.round(problem.region.center).tolist() == known


def test_all_solutions_of_such_an_equality_are_listed():
    millionths = np.array([1_000_003, 2_718_281, 3_141_593, 1_414_213, 577_217]) * 17 + 1
    total = millionths @ [60, 41, 52, 33, 48]
    values = np.arange(101)
    left = np.add.outer(np.add.outer(*np.outer(millionths[:2], values)), millionths[2] * values)
    right = np.add.outer(*np.outer(millionths[3:], values))
    assert len(np.unique(right)) == right.size
    region = whole([(0, 100)] * 5, ho.LinearEquality(millionths / 1e6, total / 1e6)).region
    points = region.lattice.points
    assert len(np.unique(points, axis=0)) == np.isin(left, total - right).sum() > 1
    assert (points @ millionths == total).all()


def test_such_an_equality_without_a_solution_is_refused_by_name():
    with pytest.raises(ho.InfeasibleError, match="See odd"):
        whole([(0, 100)] * 4, ho.LinearEquality(WEIGHTS[:4], 100_000.0000005, name="odd"))


def test_many_integers_under_such_an_equality_give_many_points():
    rng = np.random.default_rng(0)
    weights = rng.uniform(100, 1000, 12)
    total = weights @ rng.integers(0, 101, 12)
    points = whole([(0, 100)] * 12, ho.LinearEquality(weights, total)).region.sample(rng, 20)
    assert points @ weights == pytest.approx([total] * 20, rel=1e-12)
    assert np.array_equal(points, np.rint(points)) and len(np.unique(points, axis=0)) > 15


@pytest.fixture
def knapsack(monkeypatch):
    """A lattice that cheap moves cannot round onto, its known point, and HiGHS's arguments."""
    rng, calls, milp = np.random.default_rng(0), [], optimize.milp
    lists = [np.unique(rng.uniform(0, 10, 12).round(3)) for _ in range(40)]
    rows, known = rng.uniform(0.5, 3, (3, 40)).round(2), np.array([*map(rng.choice, lists)])
    variables = {f"d{i}": ho.Discrete(each.tolist()) for i, each in enumerate(lists)}
    equalities = ho.LinearEquality(rows, rows @ known)
    region = ho.Problem(None, variables=variables, constraints=equalities, x0=known).region

    def hurried(*arguments, options, **keywords):
        calls.append({**options, **keywords})
        return milp(*arguments, options={**options, "time_limit": 1e-9}, **keywords)

    monkeypatch.setattr(optimize, "milp", hurried)
    return region, known, calls


def test_highs_gets_the_time_that_the_run_has_left(knapsack):
    region, known, calls = knapsack
    with until(time.monotonic() - 1):
        assert np.array_equal(region.lattice.round(region.center), known) and not calls
    with until(time.monotonic() + 4):
        assert np.array_equal(region.lattice.round(region.center), known)
    assert all(call["time_limit"] <= 4 for call in calls)


def test_a_repair_is_small_and_says_so_if_the_clock_ends_it(knapsack):
    region, known, calls = knapsack
    with pytest.warns(UserWarning, match="may not repeat.*Time limit reached"):
        assert np.array_equal(region.lattice.round(region.center), known)
    (call,) = calls
    assert call["time_limit"] == 5 and call["bounds"].ub[call["integrality"] > 0].sum() == 160


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="calls glibc")
def test_highs_is_silent_and_other_threads_are_not():
    code = """
import ctypes, os, threading
from scipy import optimize
import hybridopt as ho
libc, milp = ctypes.CDLL(None), optimize.milp
def chatty(*arguments, **keywords):
    libc.printf(b"HiGHS\\n")
    other = threading.Thread(target=os.write, args=(1, b"thread\\n"))
    other.start(), other.join()
    return milp(*arguments, **keywords)
optimize.milp = chatty
libc.printf(b"before\\n")
rows = ho.LinearInequality([3, -3, 0], lower=1, upper=2)
try:
    ho.Problem(None, [(0, 1e4)] * 3, rows, integrality=True)
except ho.InfeasibleError:
    libc.printf(b"after\\n")
"""
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert set(output.split()) == {b"before", b"thread", b"after"}


def test_bounds_near_the_largest_float_are_no_bounds():
    largest, drawn = sys.float_info.max, []
    for bounds in (-largest, largest), (None, None):
        row = ho.LinearInequality([1, 2, 3], lower=bounds[0], upper=4)
        region = ho.Problem(None, [bounds] * 3, row, [0.1, 0.2, 0.3], integrality=[1, 0, 0]).region
        assert region.lattice.points is None
        drawn.append(region.sample(np.random.default_rng(0), 5))
    assert np.array_equal(*drawn)


def test_a_run_evaluates_each_remainder_once():
    seen = []
    problem = ho.Problem(
        lambda v: seen.append((v["d"], v["k"])) or (v["r"] - 1.3) ** 2,
        variables={"d": ho.Discrete(GAUGES), "k": ho.Integer(2, 6), "r": ho.Real(-9, 9)},
        constraints=ho.LinearEquality({"d": -0.257, "k": -2.711, "r": 1.294}, -11.2614),
    )
    result = ho.Hybrid().minimize(problem, max_evaluations=36, seed=0)
    assert result.status == "exhausted"
    assert sorted(seen) == list(itertools.product(GAUGES, range(2, 7)))
