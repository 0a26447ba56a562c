"""Targets on problems whose optimum is an arbitrary offset."""

import json
import warnings

import attrs
import pytest

import hybridopt as ho


def shifted_bowl(x):
    return 1000 + float(x @ x)


PLAIN = ho.Problem(shifted_bowl, [(-1, 4)] * 2, name="bowl", optimum=1000)
OFFSET = attrs.evolve(PLAIN, arbitrary_offset=True, instance_of="bowls")


def study_of(problems, **settings):
    solvers = {"hooke": ho.Hybrid(global_search=None, local_search=ho.HookeJeeves())}
    settings = {"max_evaluations": 150, "target_tolerance": 1e-3, **settings}
    return ho.study.Study(problems, solvers, seeds=[0], **settings)


def targets_of(results):
    return results.to_frame().target.to_numpy()


def test_the_margin_is_absolute_only_where_the_optimum_is_an_offset():
    results = study_of({"plain": PLAIN, "offset": attrs.evolve(OFFSET, name="copy")}).run()
    assert targets_of(results) - 1000 == pytest.approx([1, 1e-3])


@pytest.mark.parametrize("suite", ["bbob", "bbob_mixint", "bbob_noisy"])
def test_instances_from_coco_share_one_margin(suite):
    pytest.importorskip("cocoex")
    problems = getattr(ho.problems, suite)(5, 101 if suite == "bbob_noisy" else 1, [1, 2, 3])
    results = study_of(problems, max_evaluations=8, draws=2).run()
    assert targets_of(results) - [each.optimum for each in problems] == pytest.approx([1e-3] * 3)
    assert len({each.instance_of for each in problems}) == 1


def test_a_cut_is_an_instance_of_another_function():
    pytest.importorskip("cocoex")
    whole, cut = (ho.problems.bbob(3, 8, 2, cut=cut)[0] for cut in (False, True))
    assert (whole.instance_of, cut.instance_of) == ("f8-n3", "f8-n3-cut")
    assert cut.arbitrary_offset


def test_runs_that_an_earlier_release_stopped_keep_their_target(tmp_path):
    before = study_of(PLAIN, stop_at_target=True).run(directory=tmp_path)
    for path in tmp_path.rglob("*.json"):
        path.write_text(json.dumps(json.loads(path.read_text(), object_hook=without_new_fields)))
    study = study_of(OFFSET, stop_at_target=True)
    for _ in range(2):
        with pytest.warns(UserWarning, match="that target are kept"):
            after = study.run(directory=tmp_path)
        assert [run.seconds for run in after.runs] == [run.seconds for run in before.runs]
        assert targets_of(after) == pytest.approx([1001])
    with warnings.catch_warnings(action="error"):
        assert targets_of(study.run()) - 1000 == pytest.approx([1e-3])


def without_new_fields(fields):
    return {k: v for k, v in fields.items() if k not in ("arbitrary_offset", "instance_of")}


@pytest.mark.parametrize("setting", [{"instance_of": 3}, {"arbitrary_offset": "yes"}])
def test_bad_settings_are_named(setting):
    with pytest.raises((TypeError, ValueError), match=next(iter(setting))):
        attrs.evolve(PLAIN, **setting)
