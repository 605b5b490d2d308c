"""`swoba validate`: the paper's tables and figures, from this aligner."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from swoba_ros.cli.main import printable
from swoba_ros.cli.options import Parser, number
from swoba_ros.cli.output import progress_bar, save_figure
from swoba_ros.errors import InputError

if TYPE_CHECKING:
    from swoba_ros.tools.field import Segment


def _parser() -> Parser:
    parser = Parser(
        prog="swoba validate",
        description="Rerun the paper's simulation study, and print our figures beside its own.",
        epilog="Exits 0 if they agree within sampling error, 1 if not, 2 on bad input.",
    )
    add = parser.add_argument
    add("--quick", action="store_true", help="few trials at low rates, with wider limits")
    add("--seed", type=number(0, 2**32, int), default=0, metavar="N", help="default: 0")
    add("--processes", type=number(1, 1024, int), metavar="N", help="default: one a core")
    add(
        "--figures",
        type=Path,
        default=Path("validation"),
        metavar="DIR",
        help="default: validation",
    )
    add("--field", type=Path, metavar="BAG", help="also repeat its field test on this recording")
    add("--reference", type=Path, metavar="F.csv", help="that recording's attitude")
    return parser


def _field_test(bag: Path, reference: Path) -> list[Segment]:
    from swoba_ros.recordings.reference import read_reference
    from swoba_ros.recordings.replay import Selection
    from swoba_ros.settings import Settings
    from swoba_ros.tools.field import field_test
    from swoba_ros.tools.in_memory import load

    return field_test(*load(Selection(bag), Settings()), read_reference(reference))


def main(argv: list[str]) -> int:
    arguments = _parser().parse_args(argv)
    if (arguments.field is None) != (arguments.reference is None):
        raise InputError("--field and --reference go together; give both")
    # Imported only now, so that help and mistakes are answered at once.
    from swoba_ros.cli import validation_tables
    from swoba_ros.tools import agreement, figures, paper, validation

    # What can fail on bad input comes before the long part.
    segments = _field_test(arguments.field, arguments.reference) if arguments.field else None
    folder = arguments.figures
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {folder}: {error.strerror}; give --figures DIR") from None

    plan = replace(validation.QUICK if arguments.quick else validation.Plan(), seed=arguments.seed)
    processes = arguments.processes or os.cpu_count() or 1
    studies = []
    for trajectory in paper.TRAJECTORIES:
        with progress_bar(f"Trials on {trajectory}") as progress:
            studies.append(validation.run_study(trajectory, plan, processes, progress))

    validation_tables.print_studies(studies, plan)
    drawn = {
        "offsets": figures.offsets(studies),
        "sigma_ratios": figures.sigma_ratios(studies),
        "envelopes": figures.envelopes(studies),
    }
    if segments:
        validation_tables.print_field_test(segments, printable(str(arguments.field)))
        drawn["field"] = figures.field(segments)
    problems = [problem for study in studies for problem in agreement.disagreements(study)]
    verdict = "disagree beyond" if problems else "agree within"
    print(f"The aligner and the paper's model {verdict} sampling error.", *problems, sep="\n  ")
    for name, figure in drawn.items():
        save_figure(figure, folder / f"{name}.png")
    print(f"The figures are in {printable(str(folder))}.")
    return 1 if problems else 0
