"""The stretches of a recording in which the vehicle stands, by the aligner's own detector."""

from collections import Counter
from dataclasses import replace

from swoba_ros.inputs.buffer.rest import Rest, Stand
from swoba_ros.inputs.buffer.timeline import Timeline
from swoba_ros.inputs.intake import Intake, SiUnits, sound
from swoba_ros.inputs.samples import ImuSamples, Samples
from swoba_ros.sensor_model import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.tools.in_memory import ticks_of

SHORTEST_REST_S = 3.0
# Seconds: at each end of a stand, which may hold some motion; and between two looks.
_UNSURE_S, _LOOKING_S = 1.0, 30.0


def stretches_at_rest(samples: Samples, settings: Settings) -> list[ImuSamples]:
    """The IMU's samples in each, in SI units and with their biases. GNSS is optional."""
    unused, stands, rest = Counter[str](), set[Stand](), Rest()
    intake = Intake(settings, unused)
    timeline = Timeline(settings, SensorModel.from_settings(settings), unused)
    for tick in ticks_of(samples, settings, _LOOKING_S):
        intake.add_samples(tick)
        for piece in intake.screened(timeline.now):
            stands.update(rest.stands if piece.after_gap else rest.earlier)
            timeline.integrate(piece)
            rest = timeline.rest_at(timeline.now)
    biased = replace(settings, imu_gyroscope_bias=(0, 0, 0), imu_accelerometer_bias=(0, 0, 0))
    imu = SiUnits(biased).of(sound(ImuSamples.like(samples.imu), unused))
    stretches = []
    for start, end, by_gnss, by_wheels in sorted(stands.union(rest.stands)):
        # To an IMU a cruise is still, so a receiver that is there must show that it stands.
        is_shown = by_gnss or by_wheels or not samples.fixes.between(start, end)
        if is_shown and end - start >= SHORTEST_REST_S + 2 * _UNSURE_S:
            stretches.append(imu.between(start + _UNSURE_S, end - _UNSURE_S))
    return stretches
