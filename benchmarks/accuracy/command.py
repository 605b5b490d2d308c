"""How accurate and how honest the aligner is, beside its peers. See docs/benchmarks.md.

Prints Markdown, and exits 1 if a target is missed.
"""

import argparse
import os
import sys
import time
from multiprocessing.pool import ThreadPool

from benchmarks import pages
from benchmarks.accuracy import (
    calibrated,
    carts,
    cases,
    days,
    integrity,
    mistakes,
    peers,
    pose,
    public_data,
    recorded,
    remembered,
    robots,
    simulated,
    smoothed,
    standing,
    untidy,
)
from benchmarks.accuracy.study import Study
from swoba_ros.files import parameter_files

SIMULATED = {
    "given": simulated.given,
    "defaults": simulated.defaults,
    "safety": simulated.safety,
    "wheels": simulated.wheels,
    "untidy": untidy.untidy,
    "flaws": untidy.flaws,
    "skid": untidy.skid,
    "spells": untidy.spells,
    "routes": robots.routes,
    "mountings": robots.mountings,
    "faults": robots.faults,
    "axes": mistakes.axes,
    "innocent": mistakes.innocent,
    "drawn": integrity.drawn,
    "cases": cases.cases,
    "sound": integrity.sound,
    "days": days.days,
    "both": days.both,
    "faulty_days": integrity.faulty_days,
    "pose": pose.pose,
    "outages": pose.outages,
    "stops": standing.stops,
    "waits": standing.waits,
    "memory": remembered.memory,
    "moving": remembered.moving,
    "stale": remembered.stale,
    "smoothing": smoothed.smoothing,
    "calibration": calibrated.calibration,
}
RECORDED = {
    "starts": recorded.starts,
    "tracking": recorded.tracking,
    "carts": carts.carts,
    "city": integrity.city,
    "cuts": pose.cuts,
    "gazebo": integrity.gazebo,
    "recalled": remembered.recalled,
    "hindsight": smoothed.hindsight,
}
SECTIONS = SIMULATED | RECORDED

NAMES = (
    *simulated.MOVING,
    *simulated.HIDDEN,
    *simulated.COMPARED_GRADES,
    "pivot",
    *robots.ROUTES,
    *robots.RECEIVERS,
    *robots.FAULTS,
    *cases.CASES,
    *recorded.RECORDINGS,
    *carts.CARTS,
)


def parse(argv: list[str]) -> tuple[list[str], Study, bool]:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.accuracy",
        description=__doc__,
        epilog="\n".join(f"{name:12}{section.__doc__}" for name, section in SECTIONS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help="of those below (default: all)")
    add("--quick", action="store_true", help="a tenth of the runs, with limits to match")
    add("--runs", type=int, help="runs a row, in place of each section's own number")
    add("--seed", type=int, default=0, help="added to every run's seed")
    add("--processes", type=int, default=os.cpu_count(), help="(default: one a core)")
    add("--only", nargs="+", default=[], choices=NAMES, metavar="NAME", help="scene, grade or bag")
    add("--recordings", metavar="FOLDER", help="where the public recordings are")
    add("--no-gtsam", action="store_true", help="leave out the smoother, which is slow")
    add("-p", action="append", default=[], metavar="NAME:=VALUE", help="a parameter for every run")
    add("--write", action="store_true", help="put the results into docs/accuracy.md")
    args = parser.parse_args(argv)
    is_changed = args.quick or args.runs or args.seed or args.only or args.no_gtsam or args.p
    if args.write and is_changed:
        parser.error("the docs show each section as it is: --write takes no option that changes it")
    if not set(args.sections) <= set(SECTIONS):
        parser.error(f"the sections are {', '.join(SECTIONS)}")
    if args.seed < 0 or (args.runs is not None and args.runs < 1):
        parser.error("--runs must be positive, and --seed not negative")
    try:
        public_data.look_in(args.recordings)
        parameters = parameter_files.load([], args.p)
    except ValueError as error:
        parser.error(str(error))
    gtsam = peers.gtsam is not None and not (args.no_gtsam or args.quick)
    study = Study(args.runs, args.seed, args.processes, args.only, gtsam, parameters, args.quick)
    return args.sections or list(SECTIONS), study, args.write


def main(argv: list[str]) -> int:
    sections, study, is_written = parse(argv)
    if not public_data.folder().is_dir() and (skipped := [n for n in sections if n in RECORDED]):
        print(f"Not run: {', '.join(skipped)}; give --recordings FOLDER", file=sys.stderr)
        sections = [name for name in sections if name not in RECORDED]
    began, missed, blocks = time.perf_counter(), False, {}
    # Two sections feed the processes, so that none idles at the end of a row.
    with ThreadPool(min(study.processes, 2)) as threads:
        findings = threads.imap(lambda name: SECTIONS[name](study), sections)
        for name, finding in zip(sections, findings, strict=True):
            blocks |= finding.blocks(name)
            print(finding.markdown(), flush=True)
            print(f"{time.perf_counter() - began:.0f} s so far\n", file=sys.stderr)
            missed |= not all(met for met, _ in finding.verdicts)
    if is_written:
        pages.write(pages.DOCS / "accuracy.md", blocks)
    return int(missed)
