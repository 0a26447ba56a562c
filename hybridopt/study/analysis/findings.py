"""What a study found, in the few sentences and tables with which its report opens."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from hybridopt.study.analysis.across_problems import MeanRanks
from hybridopt.study.analysis.ranking import Ranking
from hybridopt.study.tables.table import Table
from hybridopt.study.wording import count, listing


def over_problems(ranks: MeanRanks) -> Iterator[str]:
    """Say who ranks first, and which differences over the problems are significant."""
    if not ranks.means:
        yield from ranks.table().notes
        return
    leaders = [name for name, mean in ranks.means.items() if mean == min(ranks.means.values())]
    scope = count(ranks.size, "problem")
    lead = f"{listing(leaders)} {'has' if len(leaders) == 1 else 'share'} the best mean rank"
    if ranks.p_value is None:
        yield f"{lead}, on {scope}: too few to test whether that holds in general."
        return
    finding = "The solvers differ" if ranks.differ else "No difference is shown"
    yield f"{lead} over {scope}. {finding} ({ranks.test}, p = {ranks.p_value:.2g})."
    beaten = defaultdict(list)
    for row in (row for row in ranks.posthoc() if row["verdict"] == "better"):
        beaten[row["solver"]].append(row["rival"])
    for solver, rivals in beaten.items():
        yield f"{solver} ranks significantly better than {listing(rivals)}."
    if ranks.differ and not beaten:
        yield "No one pair of mean ranks differs significantly."


def of_factors(effects: Table) -> Iterator[str]:
    """Say which levels of a design's factors matter."""
    for row in (row for row in effects if row["verdict"] in ("better", "worse")):
        yield (
            f"{row['factor']} = {row['level']} is {row['verdict']} than {row['reference']} "
            f"(effect {row['effect']:+.2f})."
        )


def standings(ranking: Ranking, ranks: MeanRanks) -> Table:
    """Tabulate the solvers from the best mean rank down, with how their runs ended."""
    data, rows = ranking.data, []
    for solver in ranks.means or data.solvers:
        own = [run for run in data.runs if run.solver == solver]
        aimed = [bool(data.needed(r)) for r in own if data.problems[r.problem].target is not None]
        solved = [f"{sum(aimed)} of {len(aimed)}"] * ranking.timed
        feasible = f"{sum(run.feasible for run in own)} of {len(own)}"
        rows.append((solver, ranks.means.get(solver), *solved, feasible))
    counts = (*["runs that reached the target"] * ranking.timed, "feasible runs")
    return Table("Ranking", ("solver", "mean rank", *counts), tuple(rows), (*data.instance_note(),))


def on_problems(tests: Table) -> Iterator[str]:
    """Say, for each pair of solvers that was tested, on which problems they differ."""
    pairs: dict[tuple[str, str], list[dict[str, str]]] = defaultdict(list)
    for row in tests:
        pairs[row["solver"], row["rival"]].append(row)
    for (solver, rival), rows in pairs.items():
        parts = [
            f"{verdict} on {len(found)} ({listing(found)})"
            for verdict in ("better", "worse")
            if (found := [row["problem"] for row in rows if row["verdict"] == verdict])
        ]
        outcome = " and ".join(parts) or "no difference shown"
        yield f"{solver} against {rival}, on {count(len(rows), 'problem')}: {outcome}."


def wins(solvers: list[str], tests: Table) -> Table:
    """Count the problems on which each solver beats each other one."""
    tally = Counter((row["solver"], row["rival"], row["verdict"]) for row in tests)
    rows = []
    for place, a in enumerate(solvers, 1):
        beats = (None if a == b else tally[a, b, "better"] + tally[b, a, "worse"] for b in solvers)
        rows.append((f"{place}. {a}", *beats))
    columns = ("solver", *(f"beats {place}" for place in range(1, len(solvers) + 1)))
    note = "The number of problems on which the solver of a row beats that of a column."
    return Table("Significant wins", columns, tuple(rows), (note,))
