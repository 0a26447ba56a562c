"""Recompute Table 1 of the GA-SAHJ paper, and print the paper's figures beside ours.

Usage: python examples/table1.py [OUTPUT_FOLDER] [--seeds 50] [--per-variable 10000] [--workers 1]
"""

import argparse
from pathlib import Path

import numpy as np

import hybridopt as ho

# Best, mean and worst of 50 runs, as printed in doi:10.21833/ijaas.2018.08.015.
PUBLISHED = {
    "GA-SAHJ": {
        "6.1": ("2.237e-39", "1.388e-11", "1.39e-10"),
        "6.2": ("1.0000", "1.0000", "1.0000"),
        "6.3": ("1.9261", "1.9345", "2.000"),
        "6.4": ("9.728e-6", "8.6657e-4", "1.8652e-3"),
        "6.5": ("5.412e-14", "6.77e-5", "1.0517e-3"),
        "6.6": ("-26272.5145", "-26272.5145", "-26272.5145"),
    },
    "GA-HJ": {
        "6.1": ("3.074e-8", "0.0086663", "0.018513"),
        "6.2": ("1.0000", "1.616", "3.9348"),
        "6.3": ("1.932", "1.9474", "2.000"),
        "6.4": ("0.0070858", "1.9374", "5.8951"),
        "6.5": ("8.156e-7", "8.155e-5", "4.5528e-4"),
        "6.6": ("-26272.5007", "-26250.0561", "-26176.4998"),
    },
}
COLUMNS = ("problem", "source", "best", "mean", "worst", "largest violation", "feasible runs")


def show(value):
    return f"{value:.4f}" if abs(value) >= 0.01 else f"{value:.2e}"


def table(results, solver):
    rows = []
    for problem, published in PUBLISHED[solver].items():
        runs = results.select(problems=[problem], solvers=[solver]).runs
        values = np.array([run.fun for run in runs])
        ours = map(show, (values.min(), values.mean(), values.max()))
        violation = f"{np.max([run.violation for run in runs]):.2g}"
        feasible = f"{sum(run.feasible for run in runs)} of {len(runs)}"
        rows.append((problem, "here", *ours, violation, feasible))
        rows.append(("", "paper", *published, "", ""))
    return ho.study.Table(solver, COLUMNS, tuple(rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", default="output", type=Path)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--per-variable", type=int, default=10_000, help="evaluations")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()

    study = ho.study.Study(
        problems=ho.problems.paper_problems(),
        solvers={"GA-SAHJ": ho.presets.ga_sahj(), "GA-HJ": ho.presets.ga_hj()},
        seeds=range(options.seeds),
        max_evaluations=lambda problem: options.per_variable * problem.region.size,
    )
    results = study.run(workers=options.workers, directory=options.folder / "table1_runs")
    tables = [table(results, solver) for solver in PUBLISHED]
    print(*tables, sep="\n\n")
    path = options.folder / "table1.md"
    path.write_text("\n".join(each.to_markdown() for each in tables), encoding="utf-8")
    print(f"Wrote {path}")
