"""Compare a new search with three rivals on BBOB. Usage: paper_study.py [FOLDER]"""

import sys
from pathlib import Path

from pymoo.algorithms.soo.nonconvex.de import DE
from swarm import Swarm

import hybridopt as ho

output = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
study = ho.study.Study(
    problems=ho.problems.bbob(dimensions=[5], functions=range(1, 25), instances=[1]),
    solvers={
        "swarm": ho.Hybrid(global_search=Swarm(), schedule=ho.GlobalThenLocal()),
        "Hybrid()": ho.Hybrid(),
        "pycma": ho.study.CmaSolver(),
        "pymoo DE": ho.study.PymooSolver(DE(pop_size=20)),
    },
    seeds=range(10),
    max_evaluations=1000,
    random_starts=True,
)
results = study.run(workers=2, directory=output / "paper_study")
# The budget is fixed, so every table and test compares the final values.
results.comparison(baseline="swarm", by="value", holm="problem").to_latex(output / "comparison.tex")
results.plot_ecdf().figure.savefig(output / "ecdf.pdf")
results.plot_critical_difference(by="value").figure.savefig(output / "ranks.pdf")
print(results.ranks(by="value"), results.posthoc("swarm", by="value"), sep="\n\n")
print(results.report(output / "report.html", baseline="swarm", by="value", holm="problem"))
