"""The procedure of the paper's field test (its section V), on any recording with a reference."""

from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.errors import InputError
from swoba_ros.inputs.samples import Samples
from swoba_ros.navigation.rotations import IDENTITY, Array, from_rotation_vector
from swoba_ros.recordings.reference import Reference
from swoba_ros.sensor_model import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.tools import paper
from swoba_ros.tools.calibration import NOISE_DENSITIES, calibrate
from swoba_ros.tools.in_memory import SLACK_S, replay
from swoba_ros.tools.rest_stretches import stretches_at_rest

_PARAMETERS = {
    "gyroscope_bias": "imu.gyroscope_bias",
    "accelerometer_bias": "imu.accelerometer_bias",
    "lever_arm": "gnss.lever_arm",
}
_SHORTEST_S = 3 * paper.WINDOW


@dataclass(frozen=True)
class Segment:
    """The start attitude's error as the paper's pitch, roll and heading in degrees, over time."""

    name: str
    time: Array
    error: Array
    offset: Array
    sigma: Array

    @property
    def residual(self) -> Array:
        return self.error - self.offset

    @property
    def coverage(self) -> Array:
        return np.mean(np.abs(self.residual) <= 3 * self.sigma, axis=0)


def reference_attitude(reference: Reference, stamp: float) -> Array:
    """Its `enu_from_base`, which is NaN where it does not reach."""
    return from_rotation_vector(-reference.errors(np.array([stamp]), IDENTITY[None])[0])


def field_test(samples: Samples, settings: Settings, reference: Reference) -> list[Segment]:
    """The model's inputs come from the recording; its longest rest is the static segment."""
    stamps = samples.imu.stamp
    rest = max(stretches_at_rest(samples, settings), key=len, default=samples.imu[:1]).stamp[
        [0, -1]
    ]
    moving = max(np.array([[stamps[0], rest[0]], [rest[1], stamps[-1]]]), key=np.ptp)
    if min(np.ptp(rest), np.ptp(moving)) < _SHORTEST_S:
        raise InputError(
            f"the field test needs {_SHORTEST_S:.0f} s at rest and as long in motion; "
            f"this recording has {np.ptp(rest):.0f} s and {np.ptp(moving):.0f} s"
        )
    calibration = calibrate(samples, settings)
    found = {source: calibration.found.get(name) for source, name in _PARAMETERS.items()}
    assumed_arm = SensorModel.from_settings(settings).lever_arm_base
    # These errors stay in the readings. A time offset, of which the paper has none, is taken off.
    constants = {source: each.value if each else np.zeros(3) for source, each in found.items()}
    if found["lever_arm"]:
        constants["lever_arm"] = constants["lever_arm"] - assumed_arm
    settings = calibration.applied_to(settings, *NOISE_DENSITIES, "gnss.time_offset")
    settings = replace(settings, refine=False, window=paper.WINDOW)
    return [
        _segment(name, samples.between(start - SLACK_S, end), settings, constants, reference)
        for name, (start, end) in {"static": rest, "dynamic": moving}.items()
    ]


def _segment(
    name: str,
    samples: Samples,
    settings: Settings,
    constants: dict[str, Array],
    reference: Reference,
) -> Segment:
    solutions = [result.oba for result in replay(samples, settings, 1.0) if result.oba][2:]
    if not solutions:
        raise InputError(f"the {name} segment has no whole window with GNSS; use another recording")
    start = solutions[0].start.stamp
    truth = reference_attitude(reference, start)
    if np.isnan(truth).any():
        raise InputError(f"the reference does not reach {start:.1f} s; give this recording's own")
    to_angles = paper.angles_from_error(truth)
    rows = []
    for oba in solutions:
        offsets, sigmas = paper.predict(oba.start_errors, constants, to_angles)
        error = paper.angle_errors_deg(oba.start.enu_from_base, truth)
        rows.append([error, offsets[paper.ALL], sigmas[paper.ALL]])
    time = np.array([oba.current.stamp - start for oba in solutions])
    return Segment(name, time, *np.swapaxes(rows, 0, 1))
