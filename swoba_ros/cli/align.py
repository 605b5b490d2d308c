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
    parser.add_argument("bags", metavar="BAG", nargs="+", help=options.BAG)
    options.add_parameter_options(parser)
    options.add_memory_option(parser)
    options.add_recording_options(parser)
    parser.set_defaults(output=None)
    add = add_result_options(parser).add_argument
    add("--json", action="store_true", help="print one line of JSON a recording")
    add("--history", type=Path, metavar="F.csv", help="write the pose and its sigmas at each tick")
    add("--force", action="store_true", help="let a report or a history replace any other file")
    return parser


def add_result_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    add = (group := parser.add_argument_group("results")).add_argument
    add("--report", type=Path, metavar="F.html", help="write a page of plots")
    add("--reference", type=Path, metavar="F", help="compare with stamp,qx,qy,qz,qw, or a TUM file")
    return group


def main(argv: list[str]) -> int:
    arguments = _parser().parse_intermixed_args(argv)
    for flag in "history", "report", "reference", "memory":
        if getattr(arguments, flag) and len(arguments.bags) > 1:
            raise InputError(f"--{flag} is for one recording; run the command once for each")
    return run(arguments, arguments.bags)


def run(arguments: argparse.Namespace, bags: list[str]) -> int:
    settings = options.settings_from(arguments)
    # Imported only now, so that help and mistakes are answered at once.
    from swoba_ros.cli.jobs import Job, run_jobs
    from swoba_ros.cli.summary import summary

    files = arguments.history, arguments.report, arguments.reference
    inputs = arguments.params_file, arguments.memory
    others = arguments.json, arguments.force, arguments.output
    selections = (options.selection_from(arguments, bag) for bag in bags)
    jobs = [Job(each, settings, *files, *inputs, *others) for each in selections]
    status = ALIGNED
    for bag, outcome in zip(bags, run_jobs(jobs), strict=True):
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
