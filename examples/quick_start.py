"""The box of greatest volume whose weighted sides add up to 1."""

import hybridopt as ho

problem = ho.Problem(
    lambda x: -x[0] * x[1] * x[2],
    bounds=[(0, 1), (0, 1), (0, None)],
    constraints=ho.LinearEquality([1, 2, 3], 1),
)
print(ho.Hybrid().minimize(problem, max_evaluations=100, seed=0))
