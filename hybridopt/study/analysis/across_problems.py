"""Tables that say whether solvers differ over the problems.

Each problem is one observation, and all the instances of a function are one problem.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy  # which loads scipy.stats on first use, so that workers never do

from hybridopt.study.analysis import flags, statistics
from hybridopt.study.analysis.ranking import Places, Ranking, Sample
from hybridopt.study.tables.table import Cell, Table
from hybridopt.study.wording import check_names, count, listing
from hybridopt.support.validation import check_number

_FEWEST_PROBLEMS = 3  # on fewer, the chi-squared approximation of Friedman's test means nothing
_NO_RANKS = "Ranks need two or more solvers, and a problem that all of them ran on."


class MeanRanks:
    """The solvers' mean ranks over the problems that all ran on, with tests at level `alpha`.

    Attributes:
        size: The number of those problems.
        means: Each solver's mean rank, the best first; empty if there is nothing to rank.
        p_value: For the hypothesis that all are alike; None if there are too few problems.
        test: The name of the test behind `p_value`.
        differ: Whether the solvers are shown not to be all alike.
    """

    def __init__(self, ranking: Ranking, alpha: float = statistics.ALPHA) -> None:
        self._ranking, solvers = ranking, list(ranking.data.solvers)
        self._alpha = check_number("alpha", alpha, 0, 1, "()")
        sums = [
            scipy.stats.rankdata(places).reshape(places.shape).sum(axis=1)
            for places in _pooled(ranking, solvers)
        ]
        self.size = len(sums)
        self.means: dict[str, float] = {}
        self.p_value: float | None = None
        if len(solvers) > 1 and sums:
            self._ranks = scipy.stats.rankdata(sums, axis=1)
            means = zip(solvers, self._ranks.mean(axis=0).tolist(), strict=True)
            self.means = dict(sorted(means, key=lambda item: item[1]))
            if self.size >= _FEWEST_PROBLEMS:
                self.p_value = statistics.friedman(self._ranks)
        self.test = "the sign test" if len(solvers) == 2 else "Friedman's test"
        self.differ = self.p_value is not None and self.p_value <= alpha

    def critical_difference(self) -> float:
        """Return the least difference of mean ranks that Nemenyi's test finds."""
        if not self.means:
            raise ValueError(_NO_RANKS)
        return statistics.critical_difference(self._alpha, self.size, len(self.means))

    def table(self) -> Table:
        """Tabulate the mean ranks."""
        title, columns = "Friedman ranks", ("solver", "mean rank", "overall p")
        if not self.means:
            return Table(title, columns, (), (_NO_RANKS,))
        finding = f"The p-value, from {self.test}, is for the hypothesis that all are alike."
        if np.ptp(self._ranks) == 0:
            finding = "The solvers tie on every problem."
        elif self.p_value is None:
            finding = f"{self.test.capitalize()} needs at least {_FEWEST_PROBLEMS} problems."
        method = (
            "On each problem the solvers are ranked, 1 being best, by the mean rank of their runs; "
            f"this is the mean over {count(self.size, 'problem')}. {finding}"
        )
        rows = tuple((*row, self.p_value) for row in self.means.items())
        return Table(title, columns, rows, (method, *self._notes()))

    def posthoc(self, baseline: str | None = None) -> Table:
        """Tabulate Nemenyi's test of each pair, or Holm's of each solver against a baseline."""
        title, figures = "Nemenyi's tests", ["p"]
        if baseline is not None:
            check_names([baseline], self._ranking.data.solvers, "solver")
            title, figures = "Holm's tests of the mean ranks", ["z", "p", "p (Holm)"]
        columns = ("solver", "rival", "rank difference", *figures, "verdict")
        if self.p_value is None:
            few = f"These tests need at least {_FEWEST_PROBLEMS} problems that all solvers ran on."
            return Table(title, columns, (), (few if self.means else _NO_RANKS,))
        pairs = statistics.pairs(self.means, baseline)
        leads, shape = [self.means[b] - self.means[a] for a, b in pairs], self._ranks.shape
        tests: list[tuple[float, ...]]
        if baseline is None:
            tests = [(statistics.nemenyi(lead, *shape),) for lead in leads]
            method = f"the critical difference of mean ranks is {self.critical_difference():.3g}"
        else:
            tests = statistics.with_holm(
                [statistics.against_control(lead, *shape) for lead in leads]
            )
            method = f"each mean rank is tested against that of {baseline}, with Holm's correction"
        rows: list[tuple[Cell, ...]] = []
        for pair, lead, test in zip(pairs, leads, tests, strict=True):
            verdict = statistics.verdict(lead, self.differ and test[-1] <= self._alpha)
            rows.append((*pair, lead, *test, verdict))
        method = (
            f"Over {count(self.size, 'problem')}, at level {self._alpha:g} for all pairs together, "
            f"{method}. A pair differs only if {self.test} finds a difference too, which it "
            f"does{'' if self.differ else ' not'} (p = {self.p_value:.2g})."
        )
        return Table(title, columns, tuple(rows), (method, *self._notes()))

    def _notes(self) -> Iterator[str]:
        yield from _notes(self._ranking)
        if missing := self._ranking.data.unshared:
            yield f"Left out, since not every solver ran on them: {listing(missing)}."


def signed_ranks(ranking: Ranking, baseline: str, alpha: float) -> Table:
    """Test each solver against a baseline, over the problems that both ran on."""
    check_number("alpha", alpha, 0, 1, "()")
    leads = {
        pair: np.array([statistics.a12(*places) - 0.5 for places in pooled])
        for pair in statistics.pairs(ranking.data.solvers, baseline)
        if (pooled := list(_pooled(ranking, pair)))
    }
    tests = statistics.with_holm([statistics.signed_ranks(lead) for lead in leads.values()])
    rows: list[tuple[Cell, ...]] = []
    for (pair, lead), test in zip(leads.items(), tests, strict=True):
        verdict = statistics.verdict(test[0] - test[1], test[-1] <= alpha)
        if test[-1] > alpha and 0.5 ** (lead.size - 1) * len(tests) > alpha:
            verdict = "too few problems"
        record = (int(np.sum(np.sign(lead) == sign)) for sign in (1, 0, -1))
        rows.append((*pair, *record, *test, verdict))
    method = (
        f"Two-sided tests at level {alpha:g} over the problems, with Holm's correction over the "
        f"whole table ({count(len(rows), 'test')}). The difference on a problem is A12 less a "
        "half, which no problem's units affect; R+ and R- sum its ranks where the solver is ahead "
        "and behind, and level problems are dropped."
    )
    absent = f"There is nothing to test: no other solver ran on a problem that {baseline} ran on."
    return Table(
        "Wilcoxon's signed ranks",
        ("solver", "rival", "ahead", "level", "behind", "R+", "R-", "p", "p (Holm)", "verdict"),
        tuple(rows),
        (method, *_notes(ranking)) if rows else (absent,),
    )


def _pooled(ranking: Ranking, solvers: Sequence[str]) -> Iterator[Places]:
    """For each function, yield a row of places for each solver, on the instances that all ran."""
    for instances in ranking.data.functions.values():
        samples = (ranking.samples[problem] for problem in instances)
        if shared := [each for each in samples if each.keys() >= set(solvers)]:
            yield np.hstack([_balanced(*(each[name] for name in solvers)) for each in shared])


def _balanced(*samples: Sample) -> Places:
    """Return a row of places for each sample, all as long as the shortest; shared seeds first.

    Of two equal solvers that seldom succeed, the one with more runs is ahead on most problems.
    """
    shared = set.intersection(*(set(sample.seeds) for sample in samples))
    size = min(len(sample.seeds) for sample in samples)
    orders = (np.argsort([seed not in shared for seed in s.seeds], kind="stable") for s in samples)
    return np.array([s.places[order[:size]] for s, order in zip(samples, orders, strict=True)])


def _notes(ranking: Ranking) -> Iterator[str]:
    yield ranking.note()
    yield from ranking.data.instance_note()
    if ranking.repeat_notes():
        yield "Some runs are repeats, which add no weight: each problem counts once."
    if flags.unequal_runs(ranking.data):
        yield "On each problem, every solver is judged by as many runs as the one with the fewest."
    yield from flags.solved_at_once(ranking.data, ranking.floor)
