"""Programs keep working, and stored data opens. `released/` is what releases gave users."""

import ast
import inspect
import json
import re
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import yaml

from swoba_ros import Aligner, Settings
from swoba_ros.cli.main import main
from swoba_ros.files import memory_format
from swoba_ros.files.parameter_files import load
from swoba_ros.monitoring.diagnosis.observation import Pair
from swoba_ros.settings import PARAMETERS

ROOT, RELEASED = Path(__file__).parents[1], Path(__file__).parent / "released"
NAMES = yaml.safe_load((RELEASED / "names.yaml").read_text())


def dotted(tree, prefix=""):
    """The leaves of nested dicts, by their dotted names."""
    if not isinstance(tree, dict):
        return {prefix[1:]: tree}
    return {n: v for key in tree for n, v in dotted(tree[key], f"{prefix}.{key}").items()}


def forms(stored):
    """Each field's type, and the shape of each list but for its length in time."""
    return {name: (type(value), np.shape(value)[1:]) for name, value in dotted(stored).items()}


@pytest.mark.parametrize("name", ["align.yaml", "calibrated.yaml"])
@pytest.mark.parametrize("node", [None, "/robot/swoba"])
def test_a_released_parameter_file_opens_whole(name, node):
    (section,) = yaml.safe_load((RELEASED / name).read_text()).values()
    written = dotted(section["ros__parameters"])
    assert len(written) >= 8
    assert load([RELEASED / name], node=node) == written
    settings = Settings.from_parameters(written)
    for parameter, value in written.items():
        assert np.all(np.array(getattr(settings, parameter.replace(".", "_"))) == value)


def test_a_memory_of_format_1_opens_whole():
    """Its keys are names in the code, and one that is renamed would be passed over."""
    stored = yaml.safe_load(text := (RELEASED / "memory.yaml").read_text())
    written = datetime.fromisoformat(stored["written"])
    memory = memory_format.from_text(text, written)
    assert yaml.safe_load(memory_format.to_text(memory, written)) == stored | {"datum": None}
    assert memory.passed <= {pair.name.lower() for pair in Pair}


def test_each_parameter_keeps_its_default_and_its_choices():
    for name, released in NAMES["parameters"].items():
        default = PARAMETERS[name].default
        assert (list(default) if isinstance(default, tuple) else default) == released["default"]
        assert set(released.get("choices", ())) <= set(PARAMETERS[name].choices)


def test_the_json_and_the_history_keep_their_fields_and_their_meaning(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    main(["simulate", "drone", "drone", "--duration", "15"])
    capsys.readouterr()
    assert main(["align", "drone", "--json", "--history", "history.csv"]) == 0
    now, then = (
        json.loads(capsys.readouterr().out),
        json.loads((RELEASED / "result.json").read_text()),
    )
    assert now["format"] == then["format"] == 1
    assert forms(then).items() <= forms(now).items()
    # The same drive, so units, axes and signs show in the values.
    assert now["current"]["rpy_deg"] == pytest.approx(then["current"]["rpy_deg"], abs=1.5)
    for name, limit in {"gyroscope_bias": 0.002, "accelerometer_bias": 0.1}.items():
        assert now["sensors"][name] == pytest.approx(then["sensors"][name], abs=limit)
    assert dotted(now["oba"]["start"]).keys() >= dotted(then["oba"]["start"]).keys()
    lines, released = (
        (folder / "history.csv").read_text().splitlines() for folder in (tmp_path, RELEASED)
    )
    assert all(new.startswith(old + ",") for new, old in zip(lines, released, strict=False))


def test_the_budgets_json_keeps_its_fields(capsys):
    assert main(["budget", "car", "--duration", "12", "--json"]) == 0
    now, then = (
        json.loads(capsys.readouterr().out),
        json.loads((RELEASED / "budget.json").read_text()),
    )
    assert dotted(then).keys() <= dotted(now).keys()
    assert np.array(now["total_deg"]) == pytest.approx(np.array(then["total_deg"]), rel=1e-3)


@pytest.mark.parametrize("command", NAMES["flags"])
def test_each_command_keeps_its_flags(command, capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(NAMES["flags"][command]) <= set(re.findall(r"-[-a-z]+", capsys.readouterr().out))


def test_each_code_is_still_explained():
    """test_project.py holds that page to the codes that are given."""
    page = (ROOT / "docs" / "troubleshooting.md").read_text()
    assert set(NAMES["codes"]) <= set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE))


def test_the_launch_file_keeps_its_arguments():
    launch = (ROOT / "launch" / "align.launch.py").read_text()
    arguments = ast.literal_eval(re.search(r"(?ms)^ARGUMENTS = (\{.*?^\})", launch)[1])
    assert set(NAMES["launch_arguments"]) <= set(arguments)


def test_the_python_methods_keep_their_arguments():
    released = {
        Aligner.__init__: "self settings",
        Aligner.add_imu: "self stamp angular_rate specific_force",
        Aligner.add_velocity: "self stamp velocity_enu sigma",
        Aligner.add_fix: "self stamp latitude_deg longitude_deg altitude sigma",
        Aligner.update: "self",
        Settings.from_parameters: "parameters",
    }
    for method, names in released.items():
        arguments, count = list(inspect.signature(method).parameters.values()), len(names.split())
        assert [argument.name for argument in arguments[:count]] == names.split()
        assert all(argument.default is not argument.empty for argument in arguments[count:])
