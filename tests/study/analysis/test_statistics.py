"""Each test against scipy or scikit-posthocs, and how often it tells two copies apart."""

import itertools
import math

import numpy as np
import pytest
import scipy.stats
from pytest import approx

import hybridopt as ho
from hybridopt.study.analysis import statistics

ONE, OTHER = ho.study.one_at_a_time(ho.HookeJeeves(), {"shrink": [0.3]})


def column(table, name):
    return [row[name] for row in table]


def found(table):
    return any(row["verdict"] in ("better", "worse") for row in table)


@pytest.mark.parametrize(("sizes", "levels"), [((6, 7), 10**6), ((25, 20), 10**6), ((25, 25), 6)])
def test_pairwise_agrees_with_scipy_and_scikit_posthocs(results_of, sizes, levels):
    posthocs, rng = pytest.importorskip("scikit_posthocs"), np.random.default_rng(0)
    samples = [rng.integers(levels, size=n) + i * levels // 5 for i, n in enumerate((*sizes, 9))]
    table = results_of({("p", str(i)): s for i, s in enumerate(samples)}).pairwise()
    tests = [scipy.stats.mannwhitneyu(a, b) for a, b in itertools.combinations(samples, 2)]
    assert column(table, "p") == approx([test.pvalue for test in tests])
    assert column(table, "A12")[0] == approx(1 - tests[0].statistic / math.prod(sizes))
    holm = posthocs.posthoc_mannwhitney(samples, p_adjust="holm").to_numpy()
    assert column(table, "p (Holm)") == approx(holm[np.triu_indices(3, 1)])


@pytest.mark.parametrize("levels", [4, 10**6])
def test_mean_ranks_agree_with_scipy_and_scikit_posthocs(results_of, levels):
    posthocs = pytest.importorskip("scikit_posthocs")
    values = np.random.default_rng(1).integers(levels, size=(14, 5)) + np.arange(5) * (levels // 4)
    results = results_of({(f"p{i}", str(j)): [v] for (i, j), v in np.ndenumerate(values)})
    assert column(results.ranks(), "overall p")[0] == approx(
        scipy.stats.friedmanchisquare(*values.T).pvalue
    )
    expected = posthocs.posthoc_nemenyi_friedman(values).to_numpy()
    for row in results.posthoc():
        assert row["p"] == approx(expected[int(row["solver"]), int(row["rival"])])
        beyond = row["rank difference"] >= statistics.critical_difference(0.05, 14, 5)
        assert (row["verdict"] == "better") == (row["p"] <= 0.05) == beyond
    assert found(results.posthoc())


@pytest.mark.parametrize("control", [0, 2])
def test_holms_test_against_one_control_agrees_with_scikit_posthocs(results_of, control):
    posthocs = pytest.importorskip("scikit_posthocs")
    values = np.random.default_rng(1).normal(size=(20, 5)) + 0.8 * np.arange(5)
    results = results_of({(f"p{i}", str(j)): [v] for (i, j), v in np.ndenumerate(values)})
    table = results.posthoc(str(control))
    others = [int(solver) for solver in column(table, "solver")]
    assert sorted([*others, control]) == list(range(5))
    expected = posthocs.posthoc_siegel_friedman(values).to_numpy()[control, others]
    assert column(table, "p") == approx(expected)
    adjusted = pytest.importorskip("statsmodels.stats.multitest").multipletests(
        expected, method="holm"
    )
    assert column(table, "p (Holm)") == approx(adjusted[1])
    sides = np.where(np.array(others) < control, "better", "worse")
    assert column(table, "verdict") == list(np.where(adjusted[0], sides, "no difference shown"))
    assert np.abs(column(table, "z")) == approx(scipy.stats.norm.isf(expected / 2))
    assert found(table)
    with pytest.raises(ValueError, match="no solver named 'x'"):
        results.posthoc("x")


def test_without_a_correction_the_marks_are_those_of_scipys_rank_sum_test(results_of):
    samples = {f"p{i}": (np.arange(10.0), np.arange(10) + i + 0.5) for i in range(-7, 7)}
    results = results_of(
        {(p, s): v for p in samples for s, v in zip("ab", samples[p], strict=True)}
    )
    tests = [scipy.stats.mannwhitneyu(a, b) for a, b in samples.values()]
    marks = ["=" if test.pvalue > 0.05 else "-+"[int(test.statistic < 50)] for test in tests]
    table = results.comparison("b", holm=None)
    assert [cell[-1] for cell in column(table, "a")[:-1]] == marks
    assert table.rows[-1] != results.comparison("b").rows[-1]
    assert "no correction" in table.to_latex()
    assert "Holm" not in repr(table) + repr(results.pairwise(holm=None))
    assert column(results.pairwise(holm=None), "p") == approx([test.pvalue for test in tests])


def as_instances(results_of, errors):
    """Make results from errors by function, solver and instance. Each has another offset."""
    offsets = np.random.default_rng(0).uniform(-1000, 1000, errors.shape[2])
    cells = {(f"f{f} {i}", str(s)): [e + offsets[i]] for (f, s, i), e in np.ndenumerate(errors)}
    return results_of(
        cells,
        each_problem=lambda name: {"instance_of": name[:2], "optimum": offsets[int(name[3:])]},
    )


def test_instances_are_runs_of_one_problem(results_of):
    posthocs = pytest.importorskip("scikit_posthocs")
    errors = np.random.default_rng(4).lognormal(size=(7, 3, 15)) * np.array([[1], [1.3], [2]])
    results = as_instances(results_of, errors)
    sums = np.array([scipy.stats.rankdata(each).reshape(3, 15).sum(axis=1) for each in errors])
    table = results.ranks()
    assert column(table, "overall p")[0] == approx(scipy.stats.friedmanchisquare(*sums.T).pvalue)
    assert "over 7 problems" in repr(table)
    assert "f0 (15)" in repr(table)
    expected = posthocs.posthoc_nemenyi_friedman(sums).to_numpy()
    for row in results.posthoc():
        assert row["p"] == approx(expected[int(row["solver"]), int(row["rival"])])
    leads = [scipy.stats.mannwhitneyu(each[2], each[0]).statistic - 15**2 / 2 for each in errors]
    test = scipy.stats.wilcoxon(leads, method=scipy.stats.PermutationMethod())
    assert column(results.signed_ranks("2"), "p")[0] == approx(test.pvalue)


def test_one_function_proves_nothing_however_many_its_instances(results_of):
    results = as_instances(results_of, np.ones((1, 2, 15)) * [[1], [2]])
    assert column(results.ranks(), "overall p") == [None, None]
    assert column(results.signed_ranks("1"), "verdict") == ["too few problems"]
    assert not results.posthoc().rows


def test_the_critical_difference_is_where_nemenyis_test_reaches_its_level():
    assert statistics.nemenyi(statistics.critical_difference(0.05, 24, 6), 24, 6) == approx(0.05)
    assert statistics.critical_difference(0.05, 9, 2) == approx(scipy.stats.norm.isf(0.025) / 3)


@pytest.mark.parametrize(("problems", "seeds"), [(9, 60), (9, 3), (30, 3)])
def test_signed_ranks_agree_with_scipy(results_of, problems, seeds):
    values = np.random.default_rng(2).normal(size=(problems, 2, seeds)) + np.array([[0], [0.2]])
    cells = {(f"p{i}", s): values[i, j] for i in range(problems) for j, s in enumerate("ab")}
    (row,) = results_of(cells).signed_ranks("b")
    leads = np.array([np.sign(b[:, None] - a).sum() for a, b in values])
    method = scipy.stats.PermutationMethod(n_resamples=3000, batch=500, rng=0)
    test = scipy.stats.wilcoxon(leads[leads != 0], method=method if problems < 10 else "auto")
    assert min(row["R+"], row["R-"]) == test.statistic
    assert row["p"] == approx(test.pvalue, abs=1e-12 if problems < 10 else 0.02)
    assert (row["ahead"], row["behind"]) == (np.sum(leads > 0), np.sum(leads < 0))


def test_an_interval_excludes_zero_just_when_scipys_permutation_test_rejects():
    rng, rejected = np.random.default_rng(3), []
    for size in rng.integers(6, 11, size=60):
        values = rng.choice([-1.0, 0, 1, 2], size, p=[0.1, 0.3, 0.4, 0.2])
        low, high = statistics.mean_interval(values, np.ones(size), 0.95)
        test = scipy.stats.permutation_test((values,), np.sum, permutation_type="samples")
        assert (low > 0 or high < 0) == (test.pvalue <= 0.05)
        rejected.append(test.pvalue <= 0.05)
    assert 3 < sum(rejected) < 50


def test_the_interval_is_close_to_students():
    values = np.random.default_rng(1).normal(size=25)
    expected = scipy.stats.ttest_1samp(values, 0).confidence_interval()
    assert statistics.mean_interval(values, np.ones(25), 0.95) == approx(expected, abs=0.04)


@pytest.mark.parametrize("sizes", [(25, 25), (8, 20), (1, 30)])
def test_copies_with_two_outcomes_differ_in_at_most_one_trial_of_twenty(sizes):
    """Given the number of successes, every way of dealing them is equally likely."""
    first, second = sizes
    for total in range(1, first + second, 3):
        shares = np.arange(max(0, total - second), min(first, total) + 1)
        samples = ((np.arange(first) < k, np.arange(second) < total - k) for k in shares)
        rejected = [statistics.mann_whitney(a, b) <= 0.05 for a, b in samples]
        assert scipy.stats.hypergeom.pmf(shares, first + second, total, first) @ rejected <= 0.05


@pytest.mark.parametrize("problems", [1, 4, 14, 21])
def test_deterministic_copies_differ_in_at_most_one_trial_of_twenty(results_of, problems):
    """Rounding may put either copy ahead, so each problem is a fair coin, whatever the seeds."""
    rates = np.zeros(4)
    for wins in range(problems + 1):
        cells = {(f"p{i}", ONE): [1.0] * 7 for i in range(problems)}
        cells |= {(f"p{i}", OTHER): [2.0 * (i >= wins)] * 7 for i in range(problems)}
        results = results_of(cells, deterministic=[ONE, OTHER])
        tables = results.pairwise(), results.posthoc(), results.signed_ranks(ONE), results.effects()
        rates += scipy.stats.binom.pmf(wins, problems, 0.5) * np.array([*map(found, tables)])
    assert rates[0] == 0
    assert rates.max() <= 0.05
    assert problems < 6 or rates[1:].min() > 0


def test_more_seeds_do_not_put_a_solver_ahead(results_of):
    """Both succeed in one run of ten, which the one with two runs seldom shows."""
    outcomes = np.random.default_rng(4).random((150, 22)) < 0.9
    cells = {(f"p{i}", "few"): row[:2] for i, row in enumerate(outcomes)}
    results = results_of(cells | {(f"p{i}", "many"): row[2:] for i, row in enumerate(outcomes)})
    assert column(results.ranks(), "overall p")[0] > 1e-3
    assert column(results.signed_ranks("many"), "p")[0] > 1e-3
    assert "as many runs as the one with the fewest" in repr(results.ranks())
