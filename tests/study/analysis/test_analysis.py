"""The statistics, against cases worked out by hand or by brute force."""

import itertools
import math

import attrs
import numpy as np
import pytest
from pytest import approx

import hybridopt as ho
from hybridopt.study import Study, grid, one_at_a_time
from hybridopt.study.analysis.statistics import holm


@attrs.frozen
class Knobs:
    a: int = 0
    b: int = 0


def column(table, name):
    return [row[name] for row in table]


def test_summary(results_of):
    (row,) = results_of({("p", "s"): [4.0, 1.0, 2.0, 9.0]}).summary()
    assert [row[c] for c in ("best", "median", "mean", "worst")] == [1, 3, 4, 9]
    assert row["std"] == approx(math.sqrt((0 + 9 + 4 + 25) / 3))


def test_infeasible_and_failed_runs_rank_last_and_are_counted(results_of):
    results = results_of({("p", "s"): [1.0, 2.0, 6.0, "infeasible", "failed"]})
    (row,) = table = results.summary()
    assert [row[c] for c in ("runs", "feasible", "failed", "violation")] == [5, 3, 1, 0.5]
    assert [row[c] for c in ("best", "median", "mean", "worst")] == [1, 6, 3, math.inf]
    assert "2 of 5" in " ".join(table.notes)
    order = results_of({("p", "c"): ["failed"], ("p", "b"): ["infeasible"], ("p", "a"): [1e300]})
    assert column(order.ranks(), "solver") == ["a", "b", "c"]


def test_expected_evaluations_and_ratio(results_of):
    cells = {
        ("p", "a"): [(10, 0.0), (30, 0.0), 5.0, "failed"],
        ("p", "b"): [(23, 0.0)] * 4,
        ("q", "a"): [(8, 0.0)] * 4,
        ("q", "b"): [(10, 0.0)] * 4,
    }
    results = results_of(cells, target=0.0)
    row = next(iter(results.costs()))
    assert (row["success rate"], row["feasible rate"]) == (0.5, 0.75)
    assert row["expected evaluations"] == (10 + 30 + 100 + 100) / 2
    assert results.ratio("a", "b") == approx(math.sqrt((30 + 200) / 2 / 23 * 8 / 10))
    with pytest.raises(ValueError, match="no optimum or target"):
        results_of(cells).ratio("a", "b")


def test_order_by_evaluations_or_by_value(results_of):
    results = results_of({("p", "quick"): [(5, -1.0)], ("p", "deep"): [(50, -2.0)]}, target=0.0)
    assert column(results.ranks(), "solver") == ["quick", "deep"]
    assert column(results.ranks(by="value"), "solver") == ["deep", "quick"]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ([1, 2, 3, 4, 7], [5, 6, 8, 9, 10]),
        ([1, 1, 1], [2, 2, 2]),
        ([1, 2, 2, 3, 5], [2, 4, 5, 5, 6]),
    ],
)
def test_pairwise_matches_enumeration(results_of, first, second):
    def wins(a, b):
        return np.mean([(x < y) + (x == y) / 2 for x in a for y in b])

    pooled, observed = np.array(first + second), wins(first, second)
    splits = [
        wins(pooled[list(chosen)], np.delete(pooled, chosen))
        for chosen in itertools.combinations(range(len(pooled)), len(first))
    ]
    (row,) = results_of({("p", "a"): first, ("p", "b"): second}).pairwise()
    assert row["A12"] == approx(observed)
    assert row["p"] == approx(np.mean(np.abs(np.array(splits) - 0.5) >= observed - 0.5 - 1e-12))


def test_holm():
    assert holm([0.01, 0.04, 0.03, 0.005]) == approx([0.03, 0.06, 0.06, 0.02])


def test_pairwise_verdicts(results_of):
    low, high = list(range(6)), list(range(10, 16))
    cells = {
        "base": [*low[:3], *high[3:]],
        "twin": [*low[:3], *high[3:]],
        "near": [3, 4, 5, 6, 7, 8],
    }
    cells |= {"good": [v - 20 for v in low], "bad": [v + 20 for v in high]}
    table = results_of({("p", s): v for s, v in cells.items()}).pairwise(baseline="base")
    assert column(table, "verdict") == ["identical", "no difference shown", "better", "worse"]
    assert column(table, "p (Holm)")[2] == approx(4 * 2 / math.comb(12, 6))


def test_friedman(results_of):
    values = {"p": (1, 2, 3), "q": (1, 3, 2), "r": (1, 2, 3), "s": (2, 1, 3)}
    cells = {(p, s): [v] for p, row in values.items() for s, v in zip("abc", row, strict=True)}
    table = results_of({**cells, ("t", "a"): [0]}).ranks()
    statistic = 12 / (4 * 3 * 4) * (5**2 + 8**2 + 11**2) - 3 * 4 * 4
    assert column(table, "mean rank") == [5 / 4, 8 / 4, 11 / 4]
    assert column(table, "overall p")[0] == approx(math.exp(-statistic / 2))
    assert table.notes[-1].endswith("them: t.")
    assert column(results_of(cells).select(solvers=["a", "c"]).ranks(), "overall p")[0] == approx(
        2 / 16
    )


def test_effects_in_a_grid(results_of):
    design = grid(Knobs(), {"a": [0, 1], "b": [0, 1]})
    # a=1 always loses; b=1 wins on six seeds of eight, but only while a=0.
    cells = {
        ("p", name): [10 * k.a + k.b * (k.a == 0) * (-1 if seed < 6 else 1) for seed in range(8)]
        for name, k in design.items()
    }
    a, b = results_of(cells).effects()
    assert list(a.values()) == ["a", "1", "0", -1, -1, -1, "worse"]
    assert b["effect"] == (6 - 2) / 16
    assert b["low"] < 0 < b["effect"] < b["high"] <= 0.5


@pytest.mark.parametrize("outcomes", [[1.0], [1.0] * 6, ["failed"] * 2, ["infeasible"] * 2])
def test_degenerate_studies_give_statements_and_no_nan(results_of, outcomes):
    design = one_at_a_time(Knobs(), {"a": [1, 2]})
    results = results_of({(p, s): outcomes for p in "pqr" for s in design})
    for name in ("summary", "errors", "costs", "stages", "pairwise", "ranks", "posthoc", "effects"):
        assert all(cell == cell for row in getattr(results, name)().rows for cell in row)
    assert {*column(results.pairwise(), "verdict"), *column(results.effects(), "verdict")} == {
        "identical"
    }
    assert "tie on every problem" in results.ranks().notes[0]


def test_too_little_to_test(results_of):
    results = results_of({("p", "base"): [1, 2]} | {("p", "a=1"): [3, 4]})
    assert column(results.pairwise(), "verdict") == ["too few seeds"]
    assert "at least 3 problems" in results.ranks().notes[0]
    assert "no factors" in repr(results.effects())
    assert "nothing to test" in repr(results.select(solvers=["base"]).pairwise())


def test_copies_of_one_solver_differ_no_more_often_than_the_nominal_rate(results_of):
    def solver(problem, max_evaluations, seed):
        for x in np.random.default_rng(seed).random((max_evaluations, 1)):
            problem.objective(x)

    problem = ho.Problem(lambda x: x[0], [(0, 1)])
    runs = Study(problem, {"s": solver}, seeds=range(10), max_evaluations=3).run().runs
    values, (one, other) = np.array([run.fun for run in runs]), one_at_a_time(Knobs(), {"a": [1]})
    # Every way of dealing the ten seeds to the two copies is equally likely, so this is exact.
    rejected = []
    for seeds in map(list, itertools.combinations(range(10), 5)):
        cells = {("p", one): values[seeds], ("p", other): np.delete(values, seeds)}
        rejected.append(column(results_of(cells).pairwise(), "verdict")[0] in ("better", "worse"))
    assert 0 < np.mean(rejected) <= 0.05


@pytest.mark.parametrize("seeds", [5, 6, 11])
def test_an_effect_of_nothing_is_found_no_more_often_than_the_nominal_rate(results_of, seeds):
    """Each seed is then a fair coin, so the rate is a sum of binomial terms."""
    one, other = one_at_a_time(Knobs(), {"a": [1]})
    rate = 0.0
    for wins in range(seeds + 1):
        cells = {("p", one): [0] * seeds, ("p", other): [-1] * wins + [1] * (seeds - wins)}
        if column(results_of(cells).effects(), "verdict")[0] in ("better", "worse"):
            rate += math.comb(seeds, wins) / 2**seeds
    assert rate <= 0.05


def test_errors_are_floored_and_measured_from_the_optimum(results_of):
    results = results_of({("p", "s"): [5 - 1e-6, 5.0, 5.5, 7.0, "failed"]}, target=5.0)
    (row,) = results.errors()
    assert [row[c] for c in ("best", "median", "worst")] == [0, 0.5, math.inf]
    assert row["mean"] == approx(2.5 / 4)
    assert column(results.errors(floor=1), "mean") == [2 / 4]
    with pytest.raises(ValueError, match="floor must be"):
        results.errors(floor=-1)


@pytest.mark.parametrize(("optimum", "flag"), [(None, "No optimum"), (9.0, "well below")])
def test_errors_without_a_true_optimum_start_from_the_best_found(results_of, optimum, flag):
    results = results_of({("p", "a"): [2.0], ("p", "b"): [5.0]}, target=optimum)
    assert column(results.errors(), "mean") == [0, 3]
    assert "best value found" in results.errors().notes[0]
    assert flag in repr(results.flags())


@pytest.mark.parametrize("optimum", [0.0, 79.48, -209.88, 300.0, 2900.0])
def test_runs_that_stop_at_the_floor_have_no_error(results_of, optimum):
    cells = {("p", "s"): [optimum + 9e-9, optimum + 2e-9]}
    results = results_of(cells, optimum + 1e-8, optimum=optimum, stop_at_target=True)
    assert results.comparison().rows == (("p", "0 (0)"),)
    assert column(results.errors(), "worst") == [0]


def test_an_offset_does_not_hide_that_an_optimum_is_wrong(results_of):
    cells = {("p", "s"): [999.5]}
    assert "well below" in repr(results_of(cells, 1000.0, arbitrary_offset=True).flags())


def test_the_parts_of_a_stage_follow_it(results_of):
    labels = ["local", "global/RegressionSearch", "local/lattice", "listing"]
    stages = {label: {"evaluations": 5, "improvements": 1, "decrease": 1.0} for label in labels}
    table = results_of({("p", "s"): [1.0]}, each_run=lambda run: {"stages": stages}).stages()
    assert column(table, "stage") == [labels[i] for i in (0, 2, 1, 3)]
    assert column(table, "evaluations") == [0.25] * 4


def test_comparison(results_of):
    steps = np.arange(8.0)
    cells = {
        ("p", "mine"): 10 + steps,
        ("p", "a"): steps,
        ("p", "b"): 20 + steps,
        ("q", "mine"): [1e-12] * 8,
        ("q", "a"): [1e-15] * 8,
        ("r", "mine"): 10 + steps,
        ("r", "a"): [*[0.0] * 2, *["infeasible"] * 6],
    }
    table = results_of(cells, target=0.0).comparison(baseline="mine")
    assert table.rows == (
        ("p", "1.35e1 (2.4e0)", "3.50e0 (2.4e0) +", "2.35e1 (2.4e0) -"),
        ("q", "0 (0)", "0 (0) =", None),
        ("r", "1.35e1 (2.4e0)", "0 (0) [2/8] =", None),
        ("total +/=/-", "", "1/2/0", "0/0/1"),
    )
    bold = [line.count("**") // 2 for line in table.to_markdown().splitlines()[2:6]]
    assert bold == [1, 2, 1, 0]
    assert "| p | 1.35e1 (2.4e0) | **3.50e0**" in table.to_markdown()
    assert "| r | **1.35e1**" in table.to_markdown()


def test_comparison_of_evaluations(results_of):
    cells = {("p", "a"): [(10, 0.0), (20, 0.0)], ("p", "b"): [(5, 0.0), 1.0], ("p", "c"): [1.0]}
    table = results_of(cells, target=0.0).comparison(by="evaluations")
    assert table.rows == (("p", "15 (7)", "5 [1/2]", "none [0/1]"),)
    with pytest.raises(ValueError, match='by="value"'):
        results_of(cells).comparison(by="evaluations")


def test_holm_by_problem_or_by_table(results_of):
    results = results_of({(p, s): np.arange(5) + 9 * (s == "b") for p in "pqrstuvw" for s in "ab"})
    whole, each = results.pairwise(), results.pairwise(holm="problem")
    assert set(column(whole, "verdict")) == {"too few seeds"}
    assert column(each, "p (Holm)") == approx([2 / 252] * 8)
    assert "over the whole table (8 tests)" in " ".join(results.comparison("a").notes)
    assert "within each problem" in results.comparison("a", holm="problem").to_latex()
    with pytest.raises(ValueError, match="holm must be"):
        results.pairwise(holm="row")
