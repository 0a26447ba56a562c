"""A new local search by subclassing: Hooke-Jeeves that keeps doubling a step while it gains."""

import attrs

import hybridopt as ho


@attrs.frozen(kw_only=True)
class Striding(ho.HookeJeeves):
    stride: float = 2.0

    def exploratory_move(self, context, base, steps):
        for step in [*steps, *-steps]:
            trial = yield from context.evaluate(base.x + step)
            while context.better(trial, base):
                base, step = trial, self.stride * step
                trial = yield from context.evaluate(base.x + step)
        return base


problem = ho.problems.paper_problems()[3]
for search in ho.HookeJeeves(), Striding():
    result = ho.Hybrid(global_search=None, local_search=search).minimize(problem, seed=0)
    print(f"{type(search).__name__}: f = {result.fun:.1e} after {result.nfev} evaluations")
