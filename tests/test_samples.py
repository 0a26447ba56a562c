"""Files that hold named variables, batches and noise open whole. The samples are never remade."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import hybridopt as ho

TESTS = Path(__file__).parent
VARIABLES = {
    "rate": ho.Real(1e-6, 1, log=True),
    "crews": ho.Integer(0, 5, size=2),
    "alloy": ho.Choice(["steel", "brass"]),
}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def cost(v):
    return np.log10(1e3 * v["rate"]) ** 2 + v["crews"].prod() + (v["alloy"] == "steel")


def shaky(v):
    return cost(v) + np.random.default_rng().normal()


def problem(noisy):
    objective, crews = shaky if noisy else cost, ho.LinearEquality({"crews": 1}, 5)
    name = "noisy" if noisy else "plain"
    return ho.Problem(objective, variables=VARIABLES, constraints=crews, noisy=noisy, name=name)


def two_draws(problem, max_evaluations, seed):
    for rate in 1.0, 1e-3:
        problem.objective({"rate": rate, "crews": [1, 4], "alloy": "brass"})


def study():
    problems = [problem(noisy=False), problem(noisy=True)]
    return ho.study.Study(problems, {"two": two_draws}, seeds=[0], max_evaluations=5, draws=10)


@pytest.mark.parametrize("noisy", [False, True])
def test_a_checkpoint_goes_on(noisy, tmp_path):
    name = f"version-1-{'noisy' if noisy else 'named'}.jsonl"
    path = Path(shutil.copy(TESTS / "driver" / "samples" / name, tmp_path))
    saved = [json.loads(line) for line in path.read_text().splitlines()[2:]]
    options = {"batch_size": 4, "checkpoint": path, "resume": "continue"}
    history = ho.Hybrid().minimize(problem(noisy), max_evaluations=24, **options).history
    assert len(saved) == 16 and len(history) == 24
    assert history.fun[:16].tolist() == [each["fun"] for each in saved]
    assert history.x[:16].tolist() == [each["x"] for each in saved]


def test_a_study_keeps_its_runs(tmp_path):
    folder = shutil.copytree(TESTS / "study" / "saved_v2_noise", tmp_path / "copy")
    saved = {run.problem: run for run in ho.study.Results.load(folder).runs}
    assert saved["plain"].fun == pytest.approx(4) and 0 < saved["noisy"].standard_error < 1
    resumed = study().run(directory=folder).runs
    assert [run.seconds for run in resumed] == [saved[run.problem].seconds for run in resumed]


def third_study(**others):
    solvers = {"two": two_draws, **others}
    return ho.study.Study(problem(noisy=False), solvers, seeds=[0], max_evaluations=3)


def test_a_study_of_format_3_keeps_its_plans_and_its_runs(tmp_path):
    folder = shutil.copytree(TESTS / "study" / "saved_v3_plans", tmp_path / "copy")
    two, _, variant = ho.study.Results.load(folder).runs
    assert "searches=(RandomSearch(" in variant.plan and "global_search" in variant.unused
    assert third_study().run(directory=folder).runs[0].seconds == two.seconds
