"""What each factor of a design does."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from hybridopt.study.analysis import statistics
from hybridopt.study.analysis.data import Data
from hybridopt.study.analysis.ranking import Ranking
from hybridopt.study.tables.table import Cell, Table


def effects(ranking: Ranking, confidence: float) -> Table:
    """Estimate what each level of each factor does, the other factors being equal."""
    statistics.check_probability(confidence, "confidence")
    rows: list[tuple[Cell, ...]] = []
    for contrast, pairs in _contrasts(ranking.data).items():
        if not (groups := _outcomes(ranking, pairs)):
            continue
        totals, sizes = np.array([(sum(g), len(g)) for g in groups.values()], dtype=float).T
        low, high = statistics.mean_interval(totals, sizes, confidence) or (None, None)
        if not any(map(any, groups.values())):
            verdict = "identical"
        elif low is None or high is None:
            repeats = any(isinstance(group, str) for group in groups)
            verdict = "too few distinct runs" if repeats else "too few seeds"
        elif low <= 0 <= high:
            verdict = "no difference shown"
        else:
            verdict = "better" if low > 0 else "worse"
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


def _contrasts(data: Data) -> dict[tuple[str, str, str], list[tuple[str, str]]]:
    """Return the pairs of solvers that differ in one factor, by factor, level and reference.

    The reference is the base's level or, if no solver has that, the first.
    """
    contrasts = defaultdict(list)
    for unchanged, info in data.solvers.items():
        family = {
            name: other.levels
            for name, other in data.solvers.items()
            if other.base == info.base and other.levels.keys() == info.levels.keys()
        }
        for factor, level in info.levels.items():
            tried = [levels[factor] for levels in family.values()]
            if level != (info.base[factor] if info.base[factor] in tried else tried[0]):
                continue
            for changed, levels in family.items():
                if [name for name in levels if levels[name] != info.levels[name]] == [factor]:
                    contrasts[factor, levels[factor], level].append((changed, unchanged))
    factors = list(dict.fromkeys(f for info in data.solvers.values() for f in info.levels))
    return dict(sorted(contrasts.items(), key=lambda item: factors.index(item[0][0])))
