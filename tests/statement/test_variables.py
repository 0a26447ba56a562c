import pickle

import attrs
import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import hybridopt as ho

ALLOYS = {"steel": 1.0, "brass": 0.0, "zinc": 2.0}
VARIABLES = {
    "rate": ho.Real(1e-8, 1, log=True),
    "teeth": ho.Integer(5, 60),
    "gauge": ho.Discrete([0.1, 0.25, 0.4, 1.0]),
    "alloy": ho.Choice(list(ALLOYS)),
    "mix": ho.Real(0, 1, size=3),
}
START = {"rate": 1e-3, "teeth": 30, "gauge": 0.25, "alloy": "zinc", "mix": [0.2, 0.3, 0.5]}


def cost(v):
    shape = (
        (np.log10(v["rate"]) + 5) ** 2 + (v["teeth"] - 17.3) ** 2 / 50 + (v["gauge"] - 0.42) ** 2
    )
    return shape + ALLOYS[v["alloy"]] + np.sum(np.subtract(v["mix"], [0.6, 0.5, 0.2]) ** 2)


def design(objective=cost, **options):
    options = {"constraints": ho.LinearEquality({"mix": 1}, 1), **options}
    return ho.Problem(objective, variables=VARIABLES, **options)


def solve(problem, budget=150, **options):
    return ho.Hybrid().minimize(problem, max_evaluations=budget, seed=0, **options)


def test_names_carry_from_the_functions_to_the_result():
    seen = []
    result = solve(design(lambda v: seen.append(v) or cost(v), x0=START), 300)
    assert [type(value) for value in seen[0].values()] == [float, int, float, str, np.ndarray]
    assert {**seen[0], "mix": seen[0]["mix"].tolist()} == START
    assert all(v["gauge"] in VARIABLES["gauge"].values and 1e-8 <= v["rate"] <= 1 for v in seen)
    assert [v["mix"].sum() for v in seen] == approx([1] * len(seen), abs=1e-12)
    assert result.x == approx([1e-5, 17, 0.4, 1, 0.5, 0.4, 0.1], rel=1e-3)
    assert result.values["alloy"] == "brass" and cost(result.values) == result.fun
    assert "alloy = 'brass'" in repr(result)
    frame = result.to_frame()
    assert list(frame.columns[5:]) == [
        "rate",
        "teeth",
        "gauge",
        "alloy",
        "mix[0]",
        "mix[1]",
        "mix[2]",
    ]
    assert frame.alloy.tolist() == [v["alloy"] for v in seen] and frame.teeth.dtype.kind == "i"
    assert frame.rate.tolist() == [v["rate"] for v in seen] == result.history.x[:, 0].tolist()


def test_components_see_logarithms_and_positions():
    class Look:
        def explore(self, context):
            seen.extend([context.region.lower[:4], context.region.upper[:4], context.starts[0, :4]])
            yield from context.evaluate(context.starts[0])

    seen = []
    ho.Hybrid(global_search=Look(), local_search=None).minimize(design(x0=START))
    assert np.array(seen) == approx(
        np.array([[np.log(1e-8), 5, 0, 0], [0, 60, 3, 2], [np.log(1e-3), 30, 1, 2]])
    )


def test_ask_and_tell_and_warm_starts_go_by_names():
    run = ho.Hybrid().start(design(None), max_evaluations=40, seed=0)
    while not run.done:
        run.tell([cost(point) for point in run.ask()])
    assert np.array_equal(run.result.history.x, solve(design(), 40).history.x)
    for warm in START, [START], design(x0=START).x0:
        assert solve(design(), 1, warm_start=warm).fun == approx(cost(START))
    backwards = ho.Problem(cost, variables=dict(reversed(VARIABLES.items())))
    assert solve(backwards, 1, warm_start=run.result).fun == approx(run.result.fun)


def test_a_checkpoint_resumes_and_refuses_other_choices(tmp_path):
    path, calls = tmp_path / "run.jsonl", []
    problem = design(lambda v: calls.append(v) or cost(v))
    whole = solve(problem, 60, checkpoint=path)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:32]))
    calls.clear()
    assert np.array_equal(solve(problem, 60, checkpoint=path).history.x, whole.history.x)
    assert 30 < len(calls) <= 30 + 3 + 3 + 4  # Probes: three, and each alloy and gauge.
    longer = solve(problem, 90, checkpoint=path)
    assert np.array_equal(longer.history.x[:60], whole.history.x)
    other = {**VARIABLES, "alloy": ho.Choice(["brass", "steel", "zinc"])}
    with pytest.raises(ho.CheckpointError, match="variables"):
        solve(ho.Problem(cost, variables=other, constraints=problem.constraints), checkpoint=path)


def test_simulations_constraints_and_vectorised_functions_get_dictionaries():
    variables = {"k": ho.Integer(0, 9, size=2), "sign": ho.Choice([-1, 1]), "t": ho.Real(0, 1)}
    problems = [
        ho.Problem(
            lambda v: v["sign"] * v["k"].sum() + v.pop("t"),
            constraints=ho.Inequality(lambda v: v["k"].prod() - v["t"], upper=20),
            variables=variables,
        ),
        ho.Problem(
            lambda v: v["sign"] * v["k"].sum(axis=1) + v["t"],
            constraints=ho.Inequality(lambda v: v["k"].prod(axis=1) - v["t"], upper=20),
            variables=variables,
            vectorized=True,
        ),
        ho.Problem(
            lambda out: out[0],
            constraints=ho.Inequality(lambda out: out[1], upper=20),
            variables=variables,
            simulation=lambda v: (v["sign"] * v["k"].sum() + v["t"], v["k"].prod() - v["t"]),
        ),
    ]
    first, *others = (solve(problem, 40).history for problem in problems)
    assert all(np.array_equal(first.x, each.x) for each in others)


def test_a_choice_may_hold_any_objects():
    options = [None, (1, 2), [3], np.ones(2), True, 1]
    variables = {"one": ho.Choice(options), "two": ho.Choice(options[:3], size=2)}
    problem = ho.Problem(
        lambda v: (
            (v["one"] is not options[3]) + (v["two"][1] != (1, 2)) + (v["two"][0] is not None)
        ),
        variables=variables,
        x0={"one": 1, "two": [[3], None]},
    )
    assert problem.x0.tolist() == [5, 2, 0]
    result = solve(problem)
    assert result.values["one"] is options[3] and result.values["two"].tolist() == [None, (1, 2)]


def test_a_linear_constraint_holds_in_the_users_units():
    variables = {
        "uneven": ho.Discrete([0.1, 0.25, 0.4, 1.0], size=2),
        "even": ho.Discrete([0.5, 0.75, 1.0, 1.25]),
        "rate": ho.Real(1e-3, 0.06, log=True),
    }
    rows = [{"uneven": [1, 2], "even": 1, "rate": 1}, {"uneven[0]": 1, "even": -1}]
    constraints = ho.LinearInequality(rows, lower=[2, None], upper=[2, 0])
    problem = ho.Problem(lambda v: v["rate"], variables=variables, constraints=constraints)
    x = solve(problem, 60).history.x
    assert x @ [1, 2, 1, 1] == approx([2] * len(x), abs=1e-12) and (x[:, 0] <= x[:, 2]).all()
    assert problem.region.contains_each(x).all()


def test_problems_with_names_pickle_and_evolve():
    problem = pickle.loads(pickle.dumps(attrs.evolve(design(x0=START), name="gear")))
    assert solve(problem, 20).fun == solve(design(x0=START), 20).fun
    assert problem.integrality.tolist() == [False, True, True, True, False, False, False]
    assert ho.LinearEquality({"a": [1, 2]}, 1) == ho.LinearEquality({"a": [1, 2]}, 1)
    assert ho.LinearEquality({"a": [1, 2]}, 1) != ho.LinearEquality([1, 2], 1)


def test_a_variable_may_share_its_name_with_a_column():
    problem = ho.Problem(lambda v: v["stage"], variables={"stage": ho.Integer(1, 3)})
    frame = solve(problem).to_frame()
    assert sorted(frame.stage_) == [1, 2, 3] and frame.stage.dtype.kind != "i"


def test_integrality_reaches_scipys_minimize():
    result = optimize.minimize(
        lambda x: (x[0] - 2.4) ** 2 + (x[1] - x[0] / 3) ** 2,
        [0.4, 0],
        method=ho.scipy_method(),
        options={"integrality": [True, False], "maxfev": 80, "seed": 0},
    )
    assert result.x == approx([2, 2 / 3], abs=1e-5)


def test_a_conflict_is_told_by_names():
    with pytest.raises(
        ho.InfeasibleError, match=r"budget, with the bounds teeth >= 5, mix\[0\] >= 0"
    ):
        design(constraints=ho.LinearInequality({"teeth": 1, "mix[0]": 1}, upper=4, name="budget"))


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (lambda: design(constraints=ho.LinearEquality({"mixx": 1}, 1)), "'mixx'.*mean 'mix'"),
        (
            lambda: design(constraints=ho.LinearEquality({"alloy": 1}, 1)),
            "alloy, which is a Choice",
        ),
        (lambda: design(constraints=ho.LinearEquality({"mix": [1, 2]}, 1)), "2 coeff.*size is 3"),
        (lambda: design(constraints=ho.LinearEquality([1, 2], 1)), "for 2 variables"),
        (lambda: design(bounds=[(0, 1)] * 7), "either bounds or variables"),
        (lambda: ho.Problem(sum, [ho.Integer(0, 5), (0, 1)]), "needs a name, in variables="),
        (lambda: design(integrality=[True] * 7), "either integrality or variables"),
        (lambda: design(x0={**START, "alloy": "tin"}), "'tin', which is not among its choices"),
        (lambda: design(x0={**START, "gauge": 0.3}), "0.3, which is not among its values"),
        (lambda: design(x0={**START, "teath": 3}), "'teath'.*mean 'teeth'"),
        (lambda: design(x0={"rate": 1}), "lacks.*'teeth'"),
        (lambda: solve(design(), warm_start={**START, "alloy": 0}), "not among its choices"),
        (lambda: ho.Real(2, 1), "empty"),
        (lambda: ho.Integer(0.2, 0.8), "no whole number"),
        (lambda: ho.Real(0, 1, log=True), "log scale cannot reach zero"),
        (lambda: ho.Real(0, 1, size=0), "size"),
        (lambda: ho.Choice([]), "empty"),
        (lambda: ho.Choice("abc"), "as a list"),
        (lambda: ho.Choice({"a", "b"}), "order can change"),
        (lambda: ho.Choice(["a", "a"]), "twice"),
        (lambda: ho.Discrete([1, "a"]), "use Choice"),
        (lambda: ho.Problem(cost, variables={"a": (0, 1)}), r"variables\['a'\] must be a Real"),
        (lambda: ho.Problem(cost, [(0, 1)], ho.LinearEquality({"a": 1}, 1)), "no named variables"),
        (lambda: ho.Problem(cost, [(0, 1)], x0={"a": 1}), "x0 goes by names"),
        (lambda: ho.Problem(cost, [(0, 1)] * 3, integrality=[1, 0]), "integrality is for 2"),
        (lambda: ho.Problem(cost, [(0, 1)] * 3, integrality=[0, 2, 1]), "True or False"),
    ],
)
def test_a_bad_statement_names_its_cause(state, message):
    with pytest.raises((TypeError, ValueError), match=message):
        state()


def test_arrays_are_one_choice_when_equal():
    variables = {"shape": ho.Choice([np.zeros(2), np.ones(2)])}
    assert ho.Problem(None, variables=variables, x0={"shape": np.ones(2)}).x0 == [1]


def test_slips_with_variables_name_their_cure():
    with pytest.raises(TypeError, match="variables="):
        ho.Problem(None, {"rate": ho.Real(0, 1)})
    with pytest.raises(ValueError, match="offset"):
        ho.Integer(2**60, 2**61)


def test_a_long_choice_is_checked_without_comparing_every_pair():
    compared = []

    class Name(str):
        __hash__ = str.__hash__

        def __eq__(self, other):
            compared.append(other)
            return str.__eq__(self, other)

    names = [Name(f"name {i}") for i in range(2000)]
    for values in names, [[name] for name in names], [{"key": name} for name in names]:
        assert len(ho.Choice(values).values) == 2000
    assert len(compared) < 2000


@pytest.mark.parametrize(
    "twins",
    [
        (1, 1.0),
        ({"a": [1], "b": 2}, {"b": 2.0, "a": [1]}),
        (np.arange(3), np.arange(3.0)),
        ({1}, {1}),
    ],
)
def test_equal_choices_are_found_whether_or_not_they_can_be_hashed(twins):
    with pytest.raises(ValueError, match="twice"):
        ho.Choice([twins[0], "other", twins[1]])
