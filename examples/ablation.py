"""Take GA-SAHJ apart: which of its four ideas matter? Usage: ablation.py [FOLDER]"""

import sys
from pathlib import Path

import hybridopt as ho

output = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
ideas = {
    "local_search.projection": [False],
    "local_search.directions": [ho.CoordinateDirections()],
    "local_search.basis_switching": [False],
    "local_search.random_shrink": [False],
}
study = ho.study.Study(
    problems=ho.problems.paper_problems(),
    solvers=ho.study.one_at_a_time(ho.presets.ga_sahj(), ideas),
    seeds=range(25),
    max_evaluations=lambda problem: 500 * problem.region.size,
    stop_at_target=True,
)
results = study.run(workers=2, directory=output / "ablation")
print(results.effects())
results.plot_effects().figure.savefig(output / "ablation.png")
print(results.report(output / "ablation.html", title="GA-SAHJ taken apart"))
