"""`swoba align`: align recordings offline."""

import argparse
import json
from pathlib import Path

from swoba_ros.cli import options
from swoba_ros.cli.main import BAD_INPUT, complain
from swoba_ros.errors import InputError

ALIGNED, NOT_ALIGNED = 0, 1


def _parser() -> options.Parser:
    parser = options.Parser(
        prog="swoba align",
        description="Align recordings offline, as the node would have.",
        epilog="Exits 0 if every recording ends aligned, 1 if one does not, 2 on bad input.",
    )
    parser.add_argument(
        "bags", metavar="BAG", nargs="+", help="a rosbag2 folder, or a .mcap, .db3 or .bag file"
    )
    options.add_parameter_options(parser)
    options.add_memory_option(parser)
    options.add_recording_options(parser)
    add = parser.add_argument_group("results").add_argument
    add("--json", action="store_true", help="print one line of JSON a recording")
    add("--history", type=Path, metavar="F.csv", help="write the attitude and sigmas at each tick")
    add("--report", type=Path, metavar="F.html", help="write a page of plots")
    add("--force", action="store_true", help="let those two replace any other kind of file")
    add("--reference", type=Path, metavar="F", help="compare with stamp,qx,qy,qz,qw, or a TUM file")
    return parser


def _check(arguments: argparse.Namespace) -> None:
    for flag in "history", "report", "reference", "memory":
        if getattr(arguments, flag) and len(arguments.bags) > 1:
            raise InputError(f"--{flag} is for one recording; run the command once for each")


def main(argv: list[str]) -> int:
    arguments = _parser().parse_intermixed_args(argv)
    _check(arguments)
    settings = options.settings_from(arguments)
    # Imported only now, so that help and mistakes are answered at once.
    from swoba_ros.cli.jobs import Job, run_jobs
    from swoba_ros.cli.summary import summary

    files = arguments.history, arguments.report, arguments.reference
    inputs = arguments.params_file, arguments.memory
    flags = arguments.json, arguments.force
    jobs = [
        Job(options.selection_from(arguments, bag), settings, *files, *inputs, *flags)
        for bag in arguments.bags
    ]
    status = ALIGNED
    for bag, outcome in zip(arguments.bags, run_jobs(jobs), strict=True):
        if isinstance(outcome, InputError):
            complain(outcome)
            status = BAD_INPUT
            continue
        if arguments.json:
            fields = outcome.result.as_dict()
            print(json.dumps({"format": fields["format"], "source": bag} | fields), flush=True)
        else:
            print(summary(bag, outcome), flush=True)
        status = max(status, ALIGNED if outcome.result.is_aligned else NOT_ALIGNED)
    return status
