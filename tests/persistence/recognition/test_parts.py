import dataclasses
import functools
import logging

import numpy as np
import pytest

import hybridopt as ho
from hybridopt.persistence.recognition import probes, settings


@dataclasses.dataclass
class Plain:
    value: object


class Slotted:
    __slots__ = ("value",)

    def __init__(self, value):
        self.value = value


@pytest.mark.parametrize(
    "make",
    [
        lambda v: ho.Hybrid(global_search=ho.Portfolio(searches=[ho.CMAES(step_size=v / 10)])),
        lambda v: Plain(np.full(10_000, 1.0) * (np.arange(10_000) == 5000) * v),
        lambda v: Plain({"a": [*range(200), v]}),
        lambda v: Plain({v}),
        lambda v: Plain([logging.getLogger(), v]),
        lambda v: Slotted(v),
        lambda v: functools.partial(max, v),
        lambda v: lambda: v,
        lambda v: lambda a=v: a,
    ],
)
def test_a_setting_counts_wherever_it_is_held(make):
    first, again, second = (settings.settings_of(make(value)) for value in (1, 1.0, 2))
    assert not settings.changed_settings(first, again)
    assert settings.changed_settings(first, second)


def test_an_object_that_holds_itself_has_settings():
    loop = Plain(None)
    loop.value = [loop, 1]
    assert settings.settings_of(loop)["value[1]"] == "1"


def changed_repr(then, now):
    return settings.changed_solver({"repr": then}, {"repr": now})


def test_a_repr_is_compared_in_the_settings_that_both_show():
    old = "Hybrid(search=A(step=1.0, parts=(B(), <Mine object at 0x7f>)), repair=None)"
    new = "Hybrid(search=A(step=1, parts=[B(new=True), <Mine object at 0x1>]), repair=None, new=3)"
    assert changed_repr(old, new) is None
    assert "search.step (1, now 2)" in changed_repr(old, new.replace("=1,", "=2,"))
    assert "search.parts" in changed_repr(old, new.replace("B(new=True), ", ""))


@pytest.mark.parametrize(("values", "points"), [(6, 6), (200, 53)])
@pytest.mark.parametrize("kind", [ho.Choice, ho.Discrete])
def test_the_probes_cover_every_listed_value_up_to_a_limit(kind, values, points):
    variables = {"t": ho.Real(0, 1), "kinds": kind(range(values), size=2)}
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.random(400), *[np.arange(400) % values] * 2])
    chosen = probes.pick(ho.Problem(len, variables=variables), x, x[:, 0], 7)
    assert chosen[0] == 7 and points <= len(chosen) <= min(points + 2, 53)
    assert len(set(x[chosen, 1])) >= min(values, 51)


def test_an_automatic_value_differs_from_a_written_one_but_both_match_older_files():
    automatic, written = (
        settings.settings_of(ho.RegressionSearch(widening=e)) for e in ("auto", 2)
    )
    assert "widening is automatic" in settings.changed_settings(automatic, written)
    assert automatic["widening"] == written["widening"] == "2"
