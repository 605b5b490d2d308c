"""`swoba simulate`: write a simulated recording and its truth."""

from collections.abc import Iterator
from pathlib import Path

from swoba_ros.cli.options import Parser, number
from swoba_ros.cli.output import output_file, progress_bar
from swoba_ros.errors import InputError
from swoba_ros.inputs.samples import Samples
from swoba_ros.navigation.datum import Datum
from swoba_ros.recordings.composing import Places
from swoba_ros.recordings.writing import write_bag
from swoba_ros.sensor_model import GRADES
from swoba_ros.simulation import SCENES, Setup, simulate_in_pieces
from swoba_ros.simulation.drive import TRUTH_HEADER
from swoba_ros.simulation.hardware import FLAWS, IDLING, RECEIVERS, ROBOT, USUAL_FLAWS, untidy
from swoba_ros.simulation.setup import triple

_START_STAMP = 1_700_000_000.0
_PIECE = 60.0


def _parser() -> Parser:
    parser = Parser(
        prog="swoba simulate",
        description="Write a simulated recording, and its true pose as BAG.reference.csv.",
    )
    add = parser.add_argument
    add("scene", metavar="SCENE", choices=SCENES, help=", ".join(SCENES))
    add("bag", metavar="BAG", type=Path, help="a new folder, or a new .mcap or .db3 file")
    add("--duration", type=number(1, 86400), default=60.0, metavar="S", help="default: 60")
    add("--grade", choices=GRADES, default="consumer", help="the IMU's; default: consumer")
    add("--seed", type=number(0, 2**32, int), default=0, metavar="N", help="default: 0")
    add("--imu-rate", type=number(10, 2000), default=100.0, metavar="HZ", help="default: 100")
    add("--gnss-rate", type=number(0.2, 50), metavar="HZ", help="default: 5, or the receiver's")
    add("--gnss-delay", type=number(-2, 2), metavar="S", help="stamps late by")
    add("--lever-arm", type=number(-200, 200), nargs=3, metavar=("X", "Y", "Z"))
    add("--receiver", choices=RECEIVERS, help="default: one whose errors are white")
    add("--odometry-rate", type=number(1, 200), metavar="HZ", help="default: no odometry")
    add("--robot", action="store_true", help="a small robot that shakes, and has odometry")
    add(
        "--stop",
        type=number(0, 86400),
        nargs=2,
        metavar=("AT", "LENGTH"),
        help="brake at that time, and stand for so many seconds",
    )
    add("--idling", action="store_true", help="the IMU is shaken at rest too")
    add("--warming-time", type=number(1, 86400), metavar="S", help="of --untidy; default: 120")
    add(
        "--mounting",
        dest="mounting_rpy_deg",
        type=number(-360, 360),
        nargs=3,
        metavar=("ROLL", "PITCH", "YAW"),
        help="the IMU's, in degrees; only --tf tells it",
    )
    add("--tf", action="store_true", help="write the IMU's and the antenna's frames on /tf_static")
    add(
        "--untidy",
        nargs="*",
        choices=FLAWS,
        metavar="ERROR",
        help=f"hobby sensors, with any of {', '.join(FLAWS)}; default: the first five",
    )
    return parser


def main(argv: list[str]) -> int:
    options = vars(_parser().parse_args(argv))
    scene, bag, flaws, receiver = map(options.pop, ("scene", "bag", "untidy", "receiver"))
    has_tf = options.pop("tf")
    options = {
        **(ROBOT if options.pop("robot") else {}),
        **({} if flaws is None else untidy(options["seed"], flaws or USUAL_FLAWS)),
        **(IDLING if options.pop("idling") else {}),
        **RECEIVERS.get(receiver, {}),
        **{name: value for name, value in options.items() if value is not None},
    }
    if bag.suffix == ".bag":
        raise InputError(f"{bag} would be a ROS 1 bag; give a folder, or a .mcap or .db3 file")
    name = bag.stem if bag.suffix in (".mcap", ".db3") else bag.name
    truth = bag.parent / f"{name}.reference.csv"
    for path in bag, truth:
        if path.exists():
            raise InputError(f"{path} exists already; remove it, or choose another name")

    datum = Datum(Setup.latitude_deg, Setup.longitude_deg, Setup.altitude)
    with output_file(truth) as truth_file, progress_bar("Simulating") as progress:

        def pieces() -> Iterator[Samples]:
            for drive in simulate_in_pieces(scene, _PIECE, start_stamp=_START_STAMP, **options):
                yield drive.samples
                if len(drive.imu_stamps):
                    truth_file.writelines(drive.truth_lines(datum))
                    progress((drive.imu_stamps[-1] - _START_STAMP) / options["duration"])

        truth_file.write(f"{TRUTH_HEADER}\n")
        write_bag(bag, pieces(), _places(Setup(**options)) if has_tf else None)
    print(f"Wrote {bag} and its truth. Next:\n  swoba align {bag} --reference {truth}")
    return 0


def _places(setup: Setup) -> Places:
    return Places(*map(triple, (setup.mounting_rpy_deg, setup.imu_place, setup.lever_arm)))
