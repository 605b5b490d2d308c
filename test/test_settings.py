from pathlib import Path

import numpy as np
import pytest

from swoba_ros.settings import PARAMETERS, Settings


def documented_row(parameter):
    default = parameter.default
    if isinstance(default, tuple):
        (default,) = set(default)
    shown = f"{default:g}" if isinstance(default, float) else str(default).lower()
    shown = "unset" if default is None else f"`{shown}`"
    return f"| `{parameter.name}` | {shown} | {parameter.allowed} | {parameter.description} |"


def test_the_docs_list_every_parameter_as_it_is_declared():
    page = (Path(__file__).parents[1] / "docs" / "parameters.md").read_text(encoding="utf-8")
    section = page.partition("## Parameters\n")[2].partition("\n#")[0]
    rows = [line for line in section.splitlines() if line.startswith("| `")]
    assert rows == [documented_row(parameter) for parameter in PARAMETERS.values()]


@pytest.mark.parametrize("value", [2, 2.0, [2], (2, 2.0, 2), np.full(3, 2), np.float32(2)])
def test_one_number_serves_for_three_and_an_integer_for_a_float(value):
    assert Settings.from_parameters({"gnss.lever_arm": value}).gnss_lever_arm == (2.0, 2.0, 2.0)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("window", True),
        ("window", float("nan")),
        ("window", None),
        ("gnss.lever_arm", [1, 2]),
        ("gnss.velocity_sigma", -1),
        ("refine", 1),
        ("vehicle", "car"),
        ("base_frame", " "),
    ],
)
def test_a_bad_value_is_refused_with_what_is_allowed(name, value):
    with pytest.raises(ValueError, match=f"{name} must be {PARAMETERS[name].allowed[:12]}"):
        Settings.from_parameters({name: value})
