import os
import subprocess
import sys
from pathlib import Path

import pytest

from swoba_ros.cli.main import COMMANDS, main

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("arguments", [["--help"], ["align", "--help"]])
def test_help_does_not_wait_for_numpy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "swoba_ros", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT)
    assert done.stdout.startswith("usage: swoba")
    assert "swoba_ros.errors" in done.stderr
    assert "numpy" not in done.stderr


def test_no_command_lists_them_all_and_a_misspelt_one_gets_a_suggestion(capsys):
    assert main([]) == 2
    listing = capsys.readouterr().err
    assert all(name in listing for name in COMMANDS)
    assert main(["alihn"]) == 2
    assert capsys.readouterr().err == "swoba: unknown command 'alihn'; did you mean align?\n"


@pytest.mark.parametrize(
    ("module", "arguments"),
    [
        ("rosbags", ["align", "bag"]),
        ("rosbags", ["simulate", "car", "bag"]),
        ("allantools", ["calibrate", "bag", "-o", "file.yaml"]),
    ],
)
def test_a_command_that_lacks_a_module_says_in_one_line_what_to_install(
    tmp_path, module, arguments
):
    script = f"import sys; sys.modules['{module}'] = None; import swoba_ros.cli.main as m"
    command = [sys.executable, "-c", f"{script}; sys.exit(m.main())", *arguments]
    environment = {**os.environ, "PYTHONPATH": f"{ROOT}:{os.environ.get('PYTHONPATH', '')}"}
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=environment)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2 and f"`pip install {module}" in line
