"""`swoba`: finds the command, and imports only that one."""

import difflib
import os
import sys
from collections.abc import Callable
from importlib import import_module

from swoba_ros.errors import InputError

COMMANDS = {
    "demo": "Run the node on a simulated drive or a recording.",
    "node": "Run the ROS 2 node.",
    "wait": "Wait until the running node is aligned.",
    "align": "Align recordings offline.",
    "smooth": "Find the attitude at every IMU stamp of a recording.",
    "simulate": "Write a simulated recording and its truth.",
    "budget": "Predict the attitude error over time, by source.",
    "calibrate": "Find noise, biases, lever arm and time offset from a recording.",
    "validate": "Reproduce the paper's tables and figures.",
}
# For the launch files, and not for users.
_HELPERS = ("play", "stopgap", "after_clock")
BAD_INPUT = 2
# Where a package is not named as its module.
_PIP_NAMES = {"yaml": "pyyaml"}
# Recordings need all of these, and rosdep has none from apt.
_PIP_NAMES |= dict.fromkeys(("rosbags", "mcap", "lz4", "backports"), "rosbags mcap backports.zstd")

_USAGE = """usage: swoba COMMAND [ARGUMENTS]

Roll, pitch and heading from a raw IMU and one GNSS antenna.

commands:
{}

`swoba COMMAND --help` tells more."""


def main(argv: list[str] | None = None) -> int:
    name, *arguments = (sys.argv[1:] if argv is None else argv) or [""]
    # The matrices are small, and idle BLAS threads spin. This only works before numpy loads.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    return reported(f"swoba {name}", lambda: _run(name, arguments))


def reported(command: str, run: Callable[[], int]) -> int:
    """The exit status, after one line if the command cannot be carried out."""
    try:
        try:
            return run()
        finally:
            sys.stdout.flush()
    except InputError as error:
        complain(error)
        return BAD_INPUT
    except ModuleNotFoundError as error:
        complain(InputError(f"`{command}` needs {_how_to_get(error.name or str(error))}"))
        return BAD_INPUT
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _run(name: str, arguments: list[str]) -> int:
    if name in ("", "-h", "--help", "help"):
        listing = "\n".join(f"  {command:<11}{job}" for command, job in COMMANDS.items())
        print(_USAGE.format(listing), file=sys.stdout if name else sys.stderr)
        return 0 if name else BAD_INPUT
    if name not in (*COMMANDS, *_HELPERS):
        close = difflib.get_close_matches(name, COMMANDS, n=1)
        advice = f"did you mean {close[0]}?" if close else f"use one of {', '.join(COMMANDS)}"
        raise InputError(f"unknown command {name!r:.40}; {advice}")
    return import_module(f"swoba_ros.cli.{name}").main(arguments)


def _how_to_get(module: str) -> str:
    module = module.partition(".")[0]
    package = _PIP_NAMES.get(module, module)
    return f"the Python module {module}; install it with `pip install {package}`"


def complain(error: InputError) -> None:
    print(f"swoba: {printable(str(error))}", file=sys.stderr)


def printable(text: str) -> str:
    """One line that a terminal shows as it is, whatever names from a file are in it."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
