import json
import shutil
from pathlib import Path

import pytest

import hybridopt as ho
from hybridopt.study import Results, Study
from tests.helpers import Recorder

SAMPLE = Path(__file__).parent / "saved_v1"


def square(x):
    return (x[0] - 0.3) ** 2


def search(step_size=0.1):
    return ho.Hybrid(global_search=None, local_search=ho.HookeJeeves(step_size=step_size))


def study(objective=square, solvers=None, upper=1, **options):
    problem = ho.Problem(objective, [(0, upper)], name="p", optimum=0)
    options = {"seeds": [0, 1], "max_evaluations": 10, **options}
    return Study(problem, solvers or {"a": search()}, **options)


def test_only_missing_runs_are_made(tmp_path):
    objective = Recorder(square)
    first = study(objective).run(directory=tmp_path)
    assert study(objective, target_tolerance=0.1).run(directory=tmp_path).runs == first.runs
    assert len(objective.calls) == 20
    wider = {"solvers": {"b": search(0.2), "a": search()}, "seeds": [1, 2]}
    assert study(objective, **wider).run(directory=tmp_path).runs == study(**wider).run().runs
    assert len(objective.calls) == 20 + 30
    assert len(Results.load(tmp_path).runs) == 5


@pytest.mark.parametrize(
    "change",
    [
        {"objective": lambda x: (x[0] - 0.4) ** 2},
        {"solvers": {"a": search(0.3)}},
        {"upper": 2},
        {"max_evaluations": 11},
        {"stop_at_target": True, "target_tolerance": 0.5},
    ],
)
def test_a_change_is_never_mixed_in_and_loses_nothing(tmp_path, change):
    old = study(seeds=[0, 1, 2]).run(directory=tmp_path)
    new = study(**change).run(directory=tmp_path)
    assert new.runs == study(**change).run().runs == Results.load(tmp_path).runs != old.runs[:2]
    again = study(seeds=[0, 1, 2]).run(directory=tmp_path)
    assert [run.seconds for run in again.runs] == [run.seconds for run in old.runs]


def test_a_saved_run_holds_its_configuration_and_versions(tmp_path):
    study(seeds=[0]).run(directory=tmp_path)
    saved = json.loads(next(tmp_path.glob("runs/*/0.json")).read_text())
    assert saved["solver"]["configuration"] == repr(search())
    assert {"python", "numpy", "scipy"} <= saved["run"]["versions"].keys()


def test_failed_runs_are_kept_until_retried(tmp_path):
    data = tmp_path / "shift.txt"
    reader = study(lambda x: x[0] + float(data.read_text()))
    with pytest.warns(UserWarning, match="retry_failed"):
        failed = reader.run(directory=tmp_path)
    data.write_text("1")
    with pytest.warns(UserWarning, match="FileNotFoundError"):
        assert reader.run(directory=tmp_path).runs == failed.runs
    assert not any(run.failed for run in reader.run(directory=tmp_path, retry_failed=True).runs)


def test_a_damaged_run_is_made_again(tmp_path):
    whole = study().run(directory=tmp_path)
    path = next(tmp_path.glob("runs/*/1.json"))
    path.write_text(path.read_text()[:50])
    with pytest.warns(UserWarning, match="damaged"):
        assert study().run(directory=tmp_path).runs == whole.runs


@pytest.mark.parametrize(
    ("content", "message"),
    [("[1]", "not the index"), ('{"format": "hybridopt study", "version": 99}', "newer")],
)
def test_a_foreign_folder_is_left_alone(tmp_path, content, message):
    (tmp_path / "study.json").write_text(content)
    with pytest.raises(ValueError, match=message):
        study().run(directory=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == [content]


def test_merging():
    a, b = study().run(), study(solvers={"b": search(0.2)}).run()
    assert a.merge(b).merge(a).runs == a.runs + b.runs
    with pytest.raises(ValueError, match="configured differently"):
        a.merge(study(solvers={"a": search(0.2)}).run())
    with pytest.raises(ValueError, match="budget"):
        a.merge(study(max_evaluations=5).run(), trust_names=True)
    reworded = study(lambda x: square(x), {"b": search()}).run()
    with pytest.raises(ValueError, match="trust_names"):
        a.merge(reworded)
    assert a.merge(reworded, trust_names=True).solvers == ("a", "b")


def walk(problem, max_evaluations, seed):
    for t in (1.0, 0.5, 0.3):
        problem.objective([t])


@pytest.mark.filterwarnings("ignore:Some saved runs")
def test_the_first_format_still_loads_and_resumes(tmp_path):
    (saved,) = Results.load(SAMPLE).runs
    assert (saved.improved_at.tolist(), saved.fun) == ([1, 2, 3], 0)
    folder = shutil.copytree(SAMPLE, tmp_path / "copy")
    (resumed,) = study(solvers={"walk": walk}, seeds=[0]).run(directory=folder).runs
    assert resumed.seconds == saved.seconds
