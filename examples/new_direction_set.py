"""A new direction set by subclassing: a basis along the equalities, and the recent trend."""

import numpy as np

import hybridopt as ho


class WithMomentum(ho.DirectionSet):
    def directions(self, context, x, step_size, failures):
        recent = context.evaluated(last=20 * context.region.dimension)
        momentum = x - recent.x[0]
        return np.vstack([momentum, context.region.basis.T])


problem = ho.problems.paper_problems()[0]
for directions in ho.TangentConeDirections(), WithMomentum():
    hybrid = ho.Hybrid(global_search=None, local_search=ho.HookeJeeves(directions=directions))
    result = hybrid.minimize(problem, target=1e-12, seed=0)
    print(f"{type(directions).__name__}: f = {result.fun:.1e} after {result.nfev} evaluations")
