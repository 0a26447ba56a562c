"""Multipliers in headers, and labels that a spreadsheet has turned into decimals."""

import pytest

from hybridopt.problems import Fleet, Losses

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def saved(tmp_path):
    def save(text, name="units.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def units(note=""):
    return f"unit;p_min;p_max;quadratic {note};linear\n1;80;450;2;7.6\n2;60;320;3;8.1\n"


@pytest.mark.parametrize(
    "note",
    [
        "(x10^-3)",
        "[\u00d710⁻³]",
        "(10-3 $/MW2h)",
        "(1E-3)",
        "(e-03)",
        "(*0.001)",
        "(/1000)",
        "(x 1,000)",
        "($'000)",
        "(%)",
        "(thousands)",
        "(10**3)",
        "($/MW2) (x10)",
    ],
)
def test_a_scale_in_a_header_is_refused(saved, note):
    with pytest.raises(ValueError, match=r"row 1: the column .quadratic .* has a scale"):
        Fleet.from_csv(saved(units(note)))


@pytest.mark.parametrize(
    "note",
    [
        "($/MW^2h)",
        "($/MW2h)",
        "[$ MW-2 h-1]",
        "(€/MW²h)",
        "(2010 USD)",
        "[10]",
        "(2024-10-01)",
        "(MW/10 min)",
    ],
)
def test_a_unit_in_a_header_is_no_scale(saved, note):
    assert Fleet.from_csv(saved(units(note))).quadratic.tolist() == [2, 3]


def test_a_scale_in_a_file_of_losses_is_not_dropped_in_silence(saved):
    for header in "B (x10^-5),A,C", "unit,A (x10^-5),C (x10^-5)":
        with pytest.raises(ValueError, match="has a scale"):
            Losses.from_csv(saved(f"{header}\nA,3,1\nC,1,6\n"))
    with pytest.warns(UserWarning, match="row 1: this line has a scale"):
        Losses.from_csv(saved("B x 10^-5\nunit,A,C\nA,3,1\nC,1,6\n"))


@pytest.mark.parametrize("labels", [("2.0", "1.0"), ("2,00", "1,00"), ("02", "01"), ("2E+00", "1")])
def test_labels_that_are_the_same_number_match(saved, labels):
    second, first = labels
    ramps = saved(f"unit;p_previous;ramp_up\n{second};100;20\n{first};200;50\n", "ramps.csv")
    fleet = Fleet.from_csv(saved(units()), ramps=ramps)
    assert fleet.p_previous.tolist() == [200, 100]
    losses = Losses([[6e-5, 0], [0, 3e-5]], labels=labels).for_fleet(fleet)
    assert losses.quadratic.diagonal().tolist() == [3e-5, 6e-5]
