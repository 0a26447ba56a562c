"""Tables that say whether a difference between two solvers on one problem is real."""

import itertools
import math
from collections import Counter, defaultdict
from statistics import mean, stdev
from typing import Literal

import numpy as np

from hybridopt.study.analysis import flags, statistics
from hybridopt.study.analysis.ranking import Ranking, Sample
from hybridopt.study.tables.table import Cell, Score, Table
from hybridopt.study.wording import check_names, count, listing

Holm = Literal["table", "problem"]
_MARKS = {"better": "+", "worse": "-"}


def pairwise(ranking: Ranking, baseline: str | None, alpha: float, holm: Holm) -> Table:
    """Test solvers against each other, or against a baseline, on each problem."""
    statistics.check_probability(alpha, "alpha")
    if holm not in ("table", "problem"):
        raise ValueError(f'holm must be "table" or "problem", not {holm!r}.')
    solvers = ranking.data.solvers
    if baseline is None:
        pairs = list(itertools.combinations(solvers, 2))
    else:
        check_names(baseline, solvers, "solver")
        pairs = [(solver, baseline) for solver in solvers if solver != baseline]
    families = defaultdict(list)
    for problem, samples in ranking.samples.items():
        for a, b in (pair for pair in pairs if samples.keys() >= set(pair)):
            family = problem if holm == "problem" else None
            families[family].append(((problem, a, b), samples[a], samples[b]))
    rows = []
    for cases in families.values():
        tests = [_test(first, second) for _, first, second in cases]
        adjusted = statistics.holm([p_value for _, p_value in tests]).tolist()
        for (names, *both), (effect, p_value), p_holm in zip(cases, tests, adjusted, strict=True):
            if p_holm <= alpha:
                verdict = "better" if effect > 0.5 else "worse"
            else:
                verdict = _why_not(both[0], both[1], alpha / len(cases))
            rows.append((*names, effect, p_value, p_holm, verdict))
    family = f"over the whole table ({count(len(rows), 'test')})"
    notes = (
        f"Two-sided Mann-Whitney tests at level {alpha:g}, with Holm's correction "
        f"{family if holm == 'table' else 'within each problem'}.",
        "A12 is the chance that a run of the solver beats one of its rival, ties counting half.",
        ranking.note(),
        *ranking.repeat_notes(),
        *flags.solved_at_once(ranking.data, ranking.floor),
    )
    return Table(
        "Pairwise tests",
        ("problem", "solver", "rival", "A12", "p", "p (Holm)", "verdict"),
        tuple(rows),
        notes if rows else ("There is nothing to test: no two solvers ran on the same problem.",),
    )


def comparison(ranking: Ranking, baseline: str | None, alpha: float, holm: Holm) -> Table:
    """Tabulate means and deviations, a column for each solver, with the verdicts of `pairwise`."""
    data, by_value = ranking.data, ranking.by == "value"
    aimless = [p for p, info in data.problems.items() if info.target is None and not by_value]
    problems = [p for p, info in data.problems.items() if info.target is not None or by_value]
    if not problems:
        raise ValueError('No problem has an optimum or a target, so compare with by="value".')
    tests = None if baseline is None else pairwise(ranking, baseline, alpha, holm)
    verdicts = {(row["problem"], row["solver"]): row["verdict"] for row in tests or ()}
    marks = {case: _MARKS.get(verdict, "=") for case, verdict in verdicts.items()}
    rows = [(problem, *_scores(ranking, problem, marks)) for problem in problems]
    notes = [
        "Mean (standard deviation) over the runs, with the best in bold.",
        *([data.error_note(ranking.floor)] if by_value else []),
    ]
    if any(isinstance(cell, Score) and cell.share for row in rows for cell in row):
        notes.append(
            f"[k/n]: only k of n runs {'ended feasible' if by_value else 'reached the target'}; "
            "the figures are theirs, and the best has the largest share of such runs."
        )
    if tests is not None and marks:
        tally = Counter((s, marks.get((p, s))) for p in problems for s in data.solvers)
        totals = {s: "/".join(str(tally[s, mark]) for mark in "+=-") for s in data.solvers}
        rows.append(("total +/=/-", *("" if s == baseline else totals[s] for s in totals)))
        method, _, *others = tests.notes
        notes += [f"+ is better than {baseline}, - is worse, and = is no difference shown.", method]
        notes += [*others, *undecided(tests)]
    else:
        notes += flags.solved_at_once(data, ranking.floor)
    if aimless:
        notes.append(f"Left out, for want of an optimum or target: {listing(aimless)}.")
    title = "Final errors compared" if by_value else "Evaluations to the target compared"
    columns = ("problem name" if "problem" in data.solvers else "problem", *data.solvers)
    return Table(title, columns, tuple(rows), tuple(notes), totals=bool(marks))


def undecided(tests: Table) -> list[str]:
    """Say how many pairwise tests had too few runs to find anything."""
    few = sum(row["verdict"].startswith("too few") for row in tests)
    note = f"In {few} of {count(len(tests.rows), 'test')}, the runs are too few to show anything."
    return [note] if few else []


def _test(first: Sample, second: Sample) -> tuple[float, float]:
    """Return the effect size over all the runs, and the p-value over the distinct ones."""
    effect = statistics.a12(first.places, second.places)
    if first.repeats or second.repeats:
        # Counting repeats once may weaken the evidence, but must not turn it round.
        turned = (effect - 0.5) * (statistics.a12(first.distinct, second.distinct) - 0.5) <= 0
        if turned:
            return effect, 1.0
    return effect, statistics.mann_whitney(first.distinct, second.distinct)


def _why_not(first: Sample, second: Sample, level: float) -> str:
    """Return the verdict of a test that found nothing, and needed a p-value of `level`."""
    if np.array_equal(np.sort(first.places), np.sort(second.places)):
        return "identical"
    if statistics.smallest_p_value(first.distinct.size, second.distinct.size) <= level:
        return "no difference shown"
    return "too few distinct runs" if first.repeats or second.repeats else "too few seeds"


def _scores(ranking: Ranking, problem: str, marks: dict[tuple[str, str], str]) -> list[Cell]:
    """Return a row's cells. Means that print alike share the bold."""
    data, by_value = ranking.data, ranking.by == "value"
    parts, merits = {}, {}
    for solver, cell in data.cells_on(problem).items():
        needed = (run.evaluations_to(data.problems[problem].target) for run in cell)
        values = (
            data.errors(problem, solver, ranking.floor) if by_value else [*filter(None, needed)]
        )
        centre = _figure(mean(values), 2 if by_value else None) if values else "none"
        spread = _figure(stdev(values), 1 if by_value else None) if len(values) > 1 else ""
        share = f"{len(values)}/{len(cell)}" if len(values) < len(cell) else ""
        parts[solver] = centre, spread, share, marks.get((problem, solver), "")
        if values:
            merits[solver] = -len(values) / len(cell), float(centre)
    best = min(merits.values(), default=(0, math.inf))
    scores = {solver: Score.of(*parts[solver], merits.get(solver) == best) for solver in parts}
    return [scores.get(solver) for solver in data.solvers]


def _figure(value: float, decimals: int | None) -> str:
    """Return 1.23e-4, or a whole number if there are to be no decimals."""
    if decimals is None or value == 0:
        return f"{value:.0f}"
    mantissa, exponent = f"{value:.{decimals}e}".split("e")
    return f"{mantissa}e{int(exponent)}"
