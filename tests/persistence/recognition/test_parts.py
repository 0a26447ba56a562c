import dataclasses
import functools
import logging
import runpy

import attrs
import numpy as np
import pytest

import hybridopt as ho
from hybridopt.persistence import recognition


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
    first, again, second = (recognition.settings_of(make(value)) for value in (1, 1.0, 2))
    assert not recognition.changed_settings(first, again)
    assert recognition.changed_settings(first, second)


def test_an_object_that_holds_itself_has_settings():
    loop = Plain(None)
    loop.value = [loop, 1]
    assert recognition.settings_of(loop)["value[1]"] == "1"


def test_a_repr_is_compared_in_the_settings_that_both_show():
    old = "Hybrid(search=A(step=1.0, parts=(B(), <Mine object at 0x7f>)), repair=None)"
    new = "Hybrid(search=A(step=1, parts=[B(new=True), <Mine object at 0x1>]), repair=None, new=3)"
    assert recognition.changed_repr(old, new) is None
    assert "search.step (1, now 2)" in recognition.changed_repr(old, new.replace("=1,", "=2,"))
    assert "search.parts" in recognition.changed_repr(old, new.replace("B(new=True), ", ""))


SCRIPT = """
import attrs, math

@attrs.frozen
class Model:
    weight: float = 2
    def __call__(self, x, *rest, power=2):
        try:
            return self.weight * math.fsum(v**power for v in x)
        except TypeError as error:
            raise ValueError(f"{x!r:>{power}} is {error}, not 'a list'") from None

f = Model()
"""


def test_source_has_the_same_digest_in_every_version_of_python(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    found = recognition.source_of(runpy.run_path(str(tmp_path / "script.py"))["f"])
    assert found == {"Model.__call__": "e4aa8e5b9d95292a"}


def test_a_file_edited_after_it_was_loaded_does_not_pass_for_the_loaded_code(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(SCRIPT)
    loaded = runpy.run_path(str(script))["f"]
    script.write_text(SCRIPT.replace("v**power", "v + power"))
    edited = runpy.run_path(str(script))["f"]
    assert recognition.changed_source(*map(recognition.source_of, (loaded, edited)))


def test_source_that_cannot_be_had_is_no_change():
    unread = recognition.source_of(eval(compile("lambda x: x", "<typed>", "eval")))
    assert not recognition.changed_source(unread, recognition.source_of(lambda x: attrs.has(x)))
