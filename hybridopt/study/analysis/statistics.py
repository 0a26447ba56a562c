"""Statistical tests on ranks, from scipy.stats. This file keeps them to their level under ties."""

import functools
import itertools
import math
from collections.abc import Collection, Sequence

import numpy as np
import scipy  # which loads scipy.stats on first use, so that workers never do

from hybridopt.study.analysis.ranking import Places
from hybridopt.study.wording import check_names
from hybridopt.support.types import Array, Mask

ALPHA = 0.05  # the customary level, at which reports and flags test
_MOST_PERMUTATIONS = 1000  # of two samples; above it, the normal approximation is close enough
_SIGN_PATTERNS = 2**14  # all are tried if there are no more than this; else this many, at random


def pairs(solvers: Collection[str], baseline: str | None) -> list[tuple[str, str]]:
    """Return the pairs to test: all of them, or each other solver with the baseline."""
    if baseline is None:
        return list(itertools.combinations(solvers, 2))
    check_names([baseline], solvers, "solver")
    return [(solver, baseline) for solver in solvers if solver != baseline]


def verdict(lead: float, significant: bool) -> str:
    """Put a test's outcome into a table's words."""
    return ("better" if lead > 0 else "worse") if significant else "no difference shown"


def a12(first: Places, second: Places) -> float:
    """Return the chance that one of `first` is lower than one of `second`, ties counting half."""
    ordered = np.sort(first)
    twice = ordered.searchsorted(second, "left").sum() + ordered.searchsorted(second, "right").sum()
    return float(twice / (2 * first.size * second.size))


def mann_whitney(first: Places, second: Places) -> float:
    """Return the two-sided p-value."""
    order = np.unique(np.concatenate([first, second]), return_inverse=True)[1].tolist()
    return _mann_whitney(tuple(sorted(order[: first.size])), tuple(sorted(order[first.size :])))


@functools.lru_cache(maxsize=4096)  # small samples fall in few orders, and are slow to enumerate
def _mann_whitney(first: tuple[int, ...], second: tuple[int, ...]) -> float:
    pooled, size = first + second, len(first)
    levels, splits = max(pooled) + 1, math.comb(len(pooled), size)
    if levels == 1:
        return 1.0
    # With ties scipy turns to the normal approximation, which rejects too often on a few runs,
    # and on runs with only two outcomes. There the exact test is Fisher's.
    if levels < len(pooled) and splits <= _MOST_PERMUTATIONS and min(size, len(second)) > 1:
        ranks = np.split(scipy.stats.rankdata(pooled), [size])
        test = scipy.stats.permutation_test(
            ranks, lambda own, _, axis: own.sum(axis), n_resamples=np.inf
        )
        return float(test.pvalue)
    least = smallest_p_value(size, len(second), tied=True)
    if levels == 2 or min(size, len(second)) == 1:
        least = _fisher(first, second)
    return max(float(scipy.stats.mannwhitneyu(first, second).pvalue), least)


def _fisher(first: tuple[int, ...], second: tuple[int, ...]) -> float:
    """Return the exact p-value where there are two outcomes, or one sample has a single run."""
    few, many = sorted(map(np.array, (first, second)), key=len)
    tails = []
    for sign in (1, -1):
        edge = np.min(sign * few)
        table = [[np.sum(sign * s <= edge), np.sum(sign * s > edge)] for s in (few, many)]
        tails.append(scipy.stats.fisher_exact(table, "greater").pvalue)
    return min(1.0, 2 * float(min(tails)))


def smallest_p_value(first: int, second: int, *, tied: bool = False) -> float:
    """Return the p-value of two samples of these sizes that do not overlap."""
    sides = 1 if tied and first != second else 2
    return min(1.0, sides / math.comb(first + second, first))


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjust p-values for the number of tests by Holm's step-down method."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values, dtype=float)[order] * np.arange(len(order), 0, -1)
    return list(map(float, np.minimum(np.maximum.accumulate(scaled), 1.0)[np.argsort(order)]))


def with_holm(tests: Sequence[tuple[float, ...]]) -> list[tuple[float, ...]]:
    """Add the adjusted p-value to each test's figures, the last of which is its p-value."""
    adjusted = holm([test[-1] for test in tests])
    return [(*test, p_holm) for test, p_holm in zip(tests, adjusted, strict=True)]


def friedman(ranks: Array) -> float:
    """Return the p-value of Friedman's test on ranks, with a row for each block.

    For two columns the test is the sign test, which is exact.
    """
    if np.all(ranks == ranks[:, :1]):
        return 1.0
    if ranks.shape[1] == 2:
        wins, losses = np.sum(ranks[:, 0] < ranks[:, 1]), np.sum(ranks[:, 0] > ranks[:, 1])
        return float(scipy.stats.binomtest(int(wins), int(wins + losses)).pvalue)
    return float(scipy.stats.friedmanchisquare(*ranks.T).pvalue)


def nemenyi(difference: float, blocks: int, groups: int) -> float:
    """Return the p-value of Nemenyi's test for a difference of two mean ranks."""
    spread = abs(difference) / _rank_error(blocks, groups)
    return float(scipy.stats.studentized_range.sf(spread, groups, np.inf))


def critical_difference(alpha: float, blocks: int, groups: int) -> float:
    """Return the difference of mean ranks at which `nemenyi` gives `alpha`."""
    spread = scipy.stats.studentized_range.isf(alpha, groups, np.inf)
    return float(spread * _rank_error(blocks, groups))


def against_control(difference: float, blocks: int, groups: int) -> tuple[float, float]:
    """Return the z statistic of a difference of two mean ranks, and its two-sided p-value."""
    z = difference / (math.sqrt(2) * _rank_error(blocks, groups))
    return z, float(2 * scipy.stats.norm.sf(abs(z)))


def _rank_error(blocks: int, groups: int) -> float:
    return math.sqrt(groups * (groups + 1) / (12 * blocks))


def signed_ranks(differences: Array) -> tuple[float, float, float]:
    """Return Wilcoxon's sums of positive and of negative ranks, and the two-sided p-value.

    Zeros are dropped. Ties get a permutation test, as the normal approximation rejects too often.
    """
    differences = differences[differences != 0].round(12)
    ranks = scipy.stats.rankdata(np.abs(differences))
    signed = ranks * np.sign(differences)
    if ranks.size < 2:
        p_value = 1.0
    elif np.unique(ranks).size == ranks.size:
        p_value = scipy.stats.wilcoxon(differences).pvalue
    else:
        flipped = np.einsum("ij,j", _subsets(ranks.size), signed)
        p_value = min(1.0, 2 * min(np.mean(flipped <= 0), np.mean(flipped >= 0)))
    return float(ranks[signed > 0].sum()), float(ranks[signed < 0].sum()), float(p_value)


def mean_interval(totals: Array, sizes: Array, confidence: float) -> tuple[float, float] | None:
    """Return an interval for the mean of values that come in independent groups, or None.

    It holds each mean that the permutation test of flipping the groups' signs would not reject,
    so it excludes zero just when that test finds a difference. Its ends are quantiles of the
    means of subsets of the groups. With too few groups the test rejects nothing.
    """
    subsets = _subsets(totals.size)
    sums, weights = (np.einsum("ij,j", subsets, column) for column in (totals, sizes))
    means = np.sort(sums[weights > 0] / weights[weights > 0])
    outside = math.floor((1 - confidence) / 2 * len(subsets)) - int(np.sum(weights == 0))
    return None if outside < 0 else (float(means[outside]), float(means[-1 - outside]))


def _subsets(size: int) -> Mask:
    """Return a row of flags for each way to choose the values whose signs flip; first, none."""
    if 2**size <= _SIGN_PATTERNS:
        return ((np.arange(2**size)[:, None] >> np.arange(size)) & 1).astype(bool)
    subsets = np.random.default_rng(0).integers(2, size=(_SIGN_PATTERNS, size), dtype=bool)
    subsets[0] = False
    return subsets
