"""`swoba calibrate`: a parameter file from a recording."""

import os
import sys
from pathlib import Path

from swoba_ros.cli import options
from swoba_ros.cli.main import printable
from swoba_ros.cli.output import output_file, progress_bar
from swoba_ros.errors import InputError
from swoba_ros.settings import Settings


def _parser() -> options.Parser:
    parser = options.Parser(
        prog="swoba calibrate",
        description="Find noise densities, biases, lever arm and time offset, and print them as a "
        "parameter file. Record a minute or more at rest, and a few minutes of turns and braking.",
        epilog="Exits 0 if it found anything, 1 if not, 2 on bad input.",
    )
    add = parser.add_argument
    add("bag", metavar="BAG", type=Path, help=options.BAG)
    add("-o", "--output", type=Path, metavar="F.yaml", help="write the file here, not to stdout")
    add("--force", action="store_true", help="replace that file if it exists")
    add("--keep-biases", action="store_true", help="write the biases' values, not their sizes")
    options.add_parameter_options(parser)
    options.add_recording_options(parser)
    return parser


def _refuse_to_replace(output: Path | None, force: bool) -> None:
    if output and not force and os.path.isfile(output):
        raise InputError(f"{output} exists already; choose another name, or add --force")


def main(argv: list[str]) -> int:
    arguments = _parser().parse_args(argv)
    given = options.parameters_from(arguments)
    settings = Settings.from_parameters(given)
    _refuse_to_replace(arguments.output, arguments.force)
    # Imported only now, so that help and mistakes are answered at once.
    from swoba_ros.tools.calibration import calibrate
    from swoba_ros.tools.calibration_file import parameter_file
    from swoba_ros.tools.in_memory import load

    with progress_bar("Reading") as progress:
        samples, settings = load(
            options.selection_from(arguments, arguments.bag), settings, progress
        )
    with progress_bar("Calibrating") as progress:
        calibration = calibrate(samples, settings, progress)
    if not calibration.found:
        reasons = "; and ".join(dict.fromkeys(calibration.left_out.values()))
        print(printable(f"swoba: {arguments.bag} shows nothing, as {reasons}"), file=sys.stderr)
        return 1
    text = parameter_file(calibration, str(arguments.bag), given, arguments.keep_biases)
    if arguments.output is None:
        print(text, end="")
        return 0
    _refuse_to_replace(arguments.output, arguments.force)
    with output_file(arguments.output, [arguments.bag]) as file:
        file.write(text)
    left_out = f" Left out: {', '.join(calibration.left_out)}." if calibration.left_out else ""
    print(printable(f"Wrote {arguments.output}.{left_out}"), file=sys.stderr)
    return 0
