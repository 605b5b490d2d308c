"""What the launch files ask for, with a stand-in for launch, which has no wheel."""

import os
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

LAUNCH = Path(__file__).parents[2] / "launch"
MODULES = (
    "launch launch.actions launch.events launch.events.process launch.launch_description_sources "
    "launch.substitutions launch_ros launch_ros.actions launch_ros.substitutions"
)


@pytest.fixture
def nodes(monkeypatch, tmp_path):
    """The options of each node that a launch file starts, by name."""
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    for name in MODULES.split():
        monkeypatch.setitem(sys.modules, name, MagicMock())
    sys.modules["launch_ros.actions"].Node = dict
    sys.modules["launch_ros.substitutions"].ExecutableInPackage().perform.return_value = "/a b/c"

    def started(file, **given):
        names = runpy.run_path(str(LAUNCH / f"{file}.launch.py"))
        defaults = dict.fromkeys([*names.get("ARGUMENTS", ()), "datum"], "") | {"filters_file": "f"}
        context = SimpleNamespace(launch_configurations=defaults | given)
        return {n.get("name"): n for n in names.get("filters", names.get("processes"))(context)}

    return started


def test_on_a_robot_all_is_respawned_but_the_filter_that_would_jump(nodes):
    started = nodes("align") | nodes("localization")
    assert [name for name in started if not started[name].get("respawn")] == [
        "ekf_filter_node_odom"
    ]
    assert os.path.exists(started["swoba"]["additional_env"]["SWOBA_FIRST_START"])
    assert not any(each.get("respawn") for each in nodes("align", bag="drive").values())


@pytest.mark.parametrize(
    ("text", "height"), [("[48, -11.5]", 0), ("48,-11.5", 0), (" [48.0, -11.5, 520] ", 520)]
)
def test_a_datum_is_three_floats_and_never_turns_the_map(nodes, text, height):
    started = nodes("localization", datum=text)
    origin = started["navsat_transform"]["parameters"][-1]
    assert repr(origin) == "{'wait_for_datum': True, 'datum': [48.0, -11.5, 0.0]}"
    assert repr(started["swoba_stopgap"]["parameters"]) == repr([{"datum_height": float(height)}])
    assert nodes("localization")["navsat_transform"]["parameters"] == ["f"]


@pytest.mark.parametrize(
    "text", ["48", "[]", "[1, 2, 3, 4]", "[91, 0]", "[0, 181]", "[nan, 0]", "48 11", "48N,\n11E"]
)
def test_a_bad_datum_is_refused_in_one_line(nodes, text):
    with pytest.raises(ValueError, match=r"\Adatum must be .* not '.*'\Z"):
        nodes("localization", datum=text)


@pytest.mark.parametrize(
    ("distro", "use_sim_time", "prefix"),
    [("kilted", "true", "'/a b/c' after_clock"), ("kilted", "", None), ("jazzy", "true", None)],
)
def test_the_map_filter_waits_where_it_would_throw(
    nodes, monkeypatch, distro, use_sim_time, prefix
):
    monkeypatch.setenv("ROS_DISTRO", distro)
    started = nodes("localization", use_sim_time=use_sim_time)
    assert started["ekf_filter_node_map"].get("prefix") == prefix
