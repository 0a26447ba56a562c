import dataclasses
import inspect
import pickle

import attrs
import pytest

import hybridopt as ho


class WithInit(ho.HookeJeeves):
    def __init__(self, grow=2):
        super().__init__()
        self.grow = grow


@dataclasses.dataclass(frozen=True)
class AsDataclass(ho.HookeJeeves):
    grow: float = 2


class Shadowing(ho.HookeJeeves):
    shrink = 0.25


@attrs.frozen(kw_only=True)
class WithAttrs(ho.HookeJeeves):
    grow: float = 2
    shrink: float = 0.25


class OnlyMethods(WithAttrs):
    def next_step_size(self, context, step_size, success):
        return step_size * self.shrink


class Standalone(ho.Repair):
    def __init__(self, margin):
        self.margin = margin

    def repair(self, context, points):
        return points


@pytest.mark.parametrize("kind", [WithInit, AsDataclass, Shadowing])
def test_settings_that_a_copy_would_lose_are_refused(kind):
    with pytest.raises(TypeError, match=r"@attrs\.frozen"):
        kind()


def test_sound_subclasses_keep_their_settings_in_a_copy():
    search = pickle.loads(pickle.dumps(OnlyMethods(grow=3)))
    assert (search.grow, search.shrink) == (3, 0.25)
    assert pickle.loads(pickle.dumps(Standalone(0.5))).margin == 0.5
    assert "grow" in inspect.signature(WithAttrs).parameters


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: ho.Hybrid(ho.CMAES()), "by keyword: global_search="),
        (lambda: ho.Hybrid(handler=ho.DeathPenalty()), "Did you mean constraint_handler"),
        (lambda: ho.GeneticAlgorithm(popsize=5), "Did you mean population_size"),
        (lambda: ho.QuadraticPenalty(R=5), "It has: weight="),
    ],
)
def test_a_wrong_call_names_the_settings(build, words):
    with pytest.raises(TypeError, match=words):
        build()
