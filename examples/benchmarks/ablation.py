"""Change one part of the default hybrid at a time, and see what each suite loses.

To keep the cost down, it uses part of each suite and one seed. Finished runs are kept; after an
edit to hybridopt's own code, pass `--rerun`.
"""

import suites
from attrs import evolve
from compare import parser, run

import hybridopt as ho
from hybridopt.study import Table, one_at_a_time

CMA, DE = ho.Hybrid().global_search.searches

# For each field of Hybrid (or dotted path into one), the replacements to try, by name.
CHANGES = {
    "global_search": {"CMA-ES alone": CMA, "DE alone": DE},
    "global_search.leader_weight": [1],
    "global_search.searches": {
        "DE balanced=False": (CMA, evolve(DE, balanced=False)),
        "DE max_crossover_rate=1": (CMA, evolve(DE, max_crossover_rate=1)),
    },
    "local_search": {"None": None, "Hooke-Jeeves": ho.HookeJeeves()},
    "local_search.fallback": [None],
    "repair": {"projection": ho.ProjectionRepair()},
    "schedule.local_first": [False],
    "schedule.restarts": [False],
    "schedule.polish": [False],
}

# Each suite, the part of it that is used, and the most evaluations that a run may spend.
PARTS = {
    "paper": (lambda data: suites.paper(), slice(None), 2000),
    "cutest": (lambda data: suites.cutest(), slice(None, None, 3), 2000),
    "bbob": (lambda data: suites.bbob([5]), slice(None), 25_000),
    "cec2006": (lambda data: suites.cec2006(), slice(None, None, 2), 5000),
    "dispatch": (suites.dispatch, slice(0, 3, 2), 150_000),
}


def main():
    variants = one_at_a_time(ho.Hybrid(), CHANGES)
    options = parser(__doc__)
    options.add_argument("--suites", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = options.parse_args()
    if arguments.solvers is not None:
        if not set(arguments.solvers) <= set(variants):
            options.error(f"the variants are {list(variants)}")
        variants = {k: v for k, v in variants.items() if k in ["base", *arguments.solvers]}
    if arguments.data is None and "dispatch" in arguments.suites:
        print("Leaving out dispatch, which needs --data.\n")
        arguments.suites.remove("dispatch")

    rows, headings = {variant: [str(variant)] for variant in variants}, ["variant"]
    for name in arguments.suites:
        load, part, cap = PARTS[name]
        suite, folder = load(arguments.data), arguments.output / "ablation" / name
        results = run(suite, suite[part], variants, 1, folder, arguments, cap)
        results.plot_data_profile().figure.savefig(folder / "profile.png", dpi=90)
        runs = results.to_frame()
        if name == "dispatch":  # Few runs reach the target, so the final cost says more.
            for problem in suite[part]:
                headings.append(problem.name)
                costs = runs[runs.problem == problem.name].groupby("solver").fun.mean()
                for variant, row in rows.items():
                    row.append(f"{costs[variant] - problem.optimum:+.2f}")
            continue
        solved = runs.groupby("solver").solved.sum()
        headings.append(f"{name} ({len(runs) // len(variants)} runs)")
        for variant, row in rows.items():
            row.append(f"{solved[variant]} / {results.ratio(variant, 'base'):.2f}")
    note = "Runs solved / ratio to the base, which is Hybrid(); or cost above the best known."
    table = Table("Ablation", tuple(headings), tuple(map(tuple, rows.values())), (note,))
    print(table.to_markdown(arguments.output / "ablation" / "tables.md"))


if __name__ == "__main__":
    main()
