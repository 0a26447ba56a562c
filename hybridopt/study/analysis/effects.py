"""What each factor of a design does."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from hybridopt.study.analysis import statistics
from hybridopt.study.analysis.ranking import Ranking
from hybridopt.study.analysis.variants import contrasts
from hybridopt.study.tables.table import Cell, Table
from hybridopt.support.validation import check_number


def effects(ranking: Ranking, confidence: float) -> Table:
    """Estimate what each level of each factor does, the other factors being equal."""
    check_number("confidence", confidence, 0, 1, "()")
    rows: list[tuple[Cell, ...]] = []
    for contrast, pairs in contrasts(ranking.data).items():
        if not (groups := _outcomes(ranking, pairs)):
            continue
        totals, sizes = np.array([(sum(g), len(g)) for g in groups.values()], dtype=float).T
        low, high = statistics.mean_interval(totals, sizes, confidence) or (None, None)
        if not any(map(any, groups.values())):
            verdict = "identical"
        elif low is None or high is None:
            repeats = any(isinstance(group, str) for group in groups)
            verdict = "too few distinct runs" if repeats else "too few seeds"
        else:
            verdict = statistics.verdict(low, not low <= 0 <= high)
        rows.append((*contrast, float(totals.sum() / sizes.sum()), low, high, verdict))
    notes = (
        "Each run at a level meets the run at the reference level that has the same problem, seed "
        "and other factors. The effect is the share of these pairs won less the share lost: +1 if "
        f"the level always wins, -1 if it always loses. The {confidence * 100:g}% interval comes "
        "from a permutation test over seeds, and the verdict is better or worse just when it "
        "excludes zero. It holds for these problems, and for each row on its own.",
        ranking.note(),
        *ranking.repeat_notes(),
    )
    absent = "There are no factors: no two solvers from a design differ in just one factor."
    return Table(
        "Factor effects",
        ("factor", "level", "reference", "effect", "low", "high", "verdict"),
        tuple(rows),
        notes if rows else (absent,),
    )


def _outcomes(ranking: Ranking, pairs: list[tuple[str, str]]) -> dict[Hashable, list[int]]:
    """Return +1, 0 or -1 for each pair of runs, in groups that are each one piece of evidence.

    A group is a seed, except that all the pairs on a problem that hold a repeat are one group.
    """
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for problem, samples in ranking.samples.items():
        for pair in (pair for pair in pairs if samples.keys() >= set(pair)):
            changed, unchanged = (
                dict(zip(s.seeds, zip(s.places.tolist(), s.repeated, strict=True), strict=True))
                for s in map(samples.__getitem__, pair)
            )
            for seed in (seed for seed in changed if seed in unchanged):
                (new, new_repeats), (old, old_repeats) = changed[seed], unchanged[seed]
                group = problem if new_repeats or old_repeats else seed
                groups[group].append((new < old) - (new > old))
    return groups
