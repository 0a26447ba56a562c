"""Tables that say whether solvers differ over the problems. Each problem is one observation."""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy  # which loads scipy.stats on first use, so that workers never do

from hybridopt.study.analysis import flags, statistics
from hybridopt.study.analysis.ranking import Places, Ranking, Sample
from hybridopt.study.tables.table import Cell, Table
from hybridopt.study.wording import check_names, count, listing

_FEWEST_PROBLEMS = 3
_NO_RANKS = "Ranks need two or more solvers, and a problem that all of them ran on."


class MeanRanks:
    """The solvers' mean ranks over the problems that all ran on, with Friedman's test.

    Attributes:
        problems: Those problems.
        means: Each solver's mean rank, the best first; empty if there is nothing to rank.
        p_value: For the hypothesis that all are alike; None if there are too few problems.
    """

    def __init__(self, ranking: Ranking) -> None:
        self._ranking, solvers = ranking, list(ranking.data.solvers)
        self.problems = ranking.data.shared_problems(solvers)
        self.means: dict[str, float] = {}
        self.p_value: float | None = None
        if len(solvers) < 2 or not self.problems:
            return
        runs = (_balanced(*ranking.samples[problem].values()) for problem in self.problems)
        sums = [scipy.stats.rankdata(each).reshape(each.shape).sum(axis=1) for each in runs]
        self._ranks = scipy.stats.rankdata(sums, axis=1)
        means = zip(solvers, self._ranks.mean(axis=0).tolist(), strict=True)
        self.means = dict(sorted(means, key=lambda item: item[1]))
        if len(self.problems) >= _FEWEST_PROBLEMS:
            self.p_value = statistics.friedman(self._ranks)

    @property
    def test(self) -> str:
        """The name of the test behind `p_value`."""
        return "the sign test" if len(self.means) == 2 else "Friedman's test"

    def differ(self, alpha: float) -> bool:
        """Return whether the solvers are shown not to be all alike."""
        statistics.check_probability(alpha, "alpha")
        return self.p_value is not None and self.p_value <= alpha

    def critical_difference(self, alpha: float) -> float:
        """Return the least difference of mean ranks that Nemenyi's test finds."""
        statistics.check_probability(alpha, "alpha")
        if not self.means:
            raise ValueError(_NO_RANKS)
        return statistics.critical_difference(alpha, len(self.problems), len(self.means))

    def table(self) -> Table:
        """Tabulate the mean ranks."""
        title, columns = "Friedman ranks", ("solver", "mean rank", "overall p")
        if not self.means:
            return Table(title, columns, (), (_NO_RANKS,))
        finding = f"The p-value, from {self.test}, is for the hypothesis that all are alike."
        if np.ptp(self._ranks) == 0:
            finding = "The solvers tie on every problem."
        elif self.p_value is None:
            finding = f"Friedman's test needs at least {_FEWEST_PROBLEMS} problems."
        method = (
            "On each problem the solvers are ranked, 1 being best, by the mean rank of their runs; "
            f"this is the mean over {count(len(self.problems), 'problem')}. {finding}"
        )
        rows = tuple((*row, self.p_value) for row in self.means.items())
        return Table(title, columns, rows, (method, *self._notes()))

    def posthoc(self, alpha: float) -> Table:
        """Tabulate Nemenyi's test for each pair, the better solver first."""
        title, columns = "Nemenyi's tests", ("solver", "rival", "rank difference", "p", "verdict")
        differ = self.differ(alpha)
        if self.p_value is None:
            few = f"These tests need at least {_FEWEST_PROBLEMS} problems that all solvers ran on."
            return Table(title, columns, (), (few if self.means else _NO_RANKS,))
        rows = []
        for a, b in itertools.combinations(self.means, 2):
            lead = self.means[b] - self.means[a]
            p_value = statistics.nemenyi(lead, len(self.problems), len(self.means))
            verdict = "better" if differ and p_value <= alpha else "no difference shown"
            rows.append((a, b, lead, p_value, verdict))
        method = (
            f"Over {count(len(self.problems), 'problem')}, at level {alpha:g} for all pairs "
            f"together, the critical difference of mean ranks is "
            f"{self.critical_difference(alpha):.3g}. A pair differs only if {self.test} finds a "
            f"difference too, which it does{'' if differ else ' not'} (p = {self.p_value:.2g})."
        )
        return Table(title, columns, tuple(rows), (method, *self._notes()))

    def _notes(self) -> Iterator[str]:
        yield from _notes(self._ranking)
        shared = set(self.problems)
        if missing := [problem for problem in self._ranking.samples if problem not in shared]:
            yield f"Left out, since not every solver ran on them: {listing(missing)}."


def signed_ranks(ranking: Ranking, baseline: str, alpha: float) -> Table:
    """Test each solver against a baseline, over the problems that both ran on."""
    statistics.check_probability(alpha, "alpha")
    data, leads = ranking.data, {}
    check_names(baseline, data.solvers, "solver")
    for solver in (solver for solver in data.solvers if solver != baseline):
        if problems := data.shared_problems([solver, baseline]):
            pairs = ((ranking.samples[p][solver], ranking.samples[p][baseline]) for p in problems)
            leads[solver] = np.array([statistics.a12(*_balanced(*pair)) - 0.5 for pair in pairs])
    tests = [statistics.signed_ranks(lead) for lead in leads.values()]
    adjusted = statistics.holm([test[2] for test in tests]).tolist()
    rows: list[tuple[Cell, ...]] = []
    for (solver, lead), test, p_holm in zip(leads.items(), tests, adjusted, strict=True):
        if p_holm <= alpha:
            verdict = "better" if test[0] > test[1] else "worse"
        elif 0.5 ** (lead.size - 1) * len(tests) > alpha:
            verdict = "too few problems"
        else:
            verdict = "no difference shown"
        record = (int(np.sum(np.sign(lead) == sign)) for sign in (1, 0, -1))
        rows.append((solver, baseline, *record, *test, p_holm, verdict))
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
    if ranking.repeat_notes():
        yield "Some runs are repeats, which add no weight: each problem counts once."
    if flags.unequal_runs(ranking.data):
        yield "On each problem, every solver is judged by as many runs as the one with the fewest."
    yield from flags.solved_at_once(ranking.data, ranking.floor)
