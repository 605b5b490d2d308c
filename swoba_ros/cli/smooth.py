"""`swoba smooth`: the pose at every IMU stamp of a recording."""

from pathlib import Path

from swoba_ros.cli import options
from swoba_ros.cli.align import add_result_options, run
from swoba_ros.errors import InputError

TEXT_FORMS, BAG_FORMS = (".csv", ".tum"), (".mcap", ".db3")


def _parser() -> options.Parser:
    parser = options.Parser(
        prog="swoba smooth",
        description="Find the pose at every IMU stamp, from all of a recording.",
        epilog="Exits 0 if the recording ends aligned, 1 if it does not, 2 on bad input.",
    )
    parser.add_argument("bag", metavar="BAG", help=options.BAG)
    options.add_parameter_options(parser)
    options.add_recording_options(parser)
    parser.set_defaults(json=False, history=None, memory=None)
    add = add_result_options(parser).add_argument
    forms = "a .csv or .tum file; or a bag: .mcap, .db3 or a folder"
    add("-o", "--output", type=Path, required=True, metavar="FILE", help=forms)
    add("--force", action="store_true", help="replace an output that exists")
    return parser


def _check(output: Path, inputs: list[Path], may_replace: bool) -> None:
    if output.suffix[1:].isalpha() and output.suffix not in (*TEXT_FORMS, *BAG_FORMS):
        raise InputError(f"-o {output} is of no known form; end it in .csv, .tum, .mcap or .db3")
    target = output.resolve()
    for source in (each.resolve() for each in inputs):
        source = source.parent if source.name == "metadata.yaml" else source
        joins_it = source in target.parents and output.suffix not in TEXT_FORMS
        if target == source or target in source.parents or joins_it:
            raise InputError(f"{output} is, holds or would join an input; choose another name")
    if output.exists() and not may_replace:
        raise InputError(f"{output} exists; add --force to replace it")
    if output.is_dir() and not all(
        file.name == "metadata.yaml" or file.suffix in BAG_FORMS for file in output.iterdir()
    ):
        raise InputError(f"{output} holds more than a bag; choose another name")


def main(argv: list[str]) -> int:
    arguments = _parser().parse_args(argv)
    inputs = [Path(arguments.bag), *arguments.params_file, *filter(None, [arguments.reference])]
    _check(arguments.output, [*inputs, *filter(None, [arguments.report])], arguments.force)
    return run(arguments, [arguments.bag])
