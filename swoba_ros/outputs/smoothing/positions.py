"""From the nodes of a stretch to the position and the velocity at each IMU stamp.

    p(t) = D(t) + the acceleration, integrated twice

The place is carried through the nodes forward and backward, which bridges an outage from both its
ends. D is the cubic that makes the integral meet each node.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from swoba_ros.estimation import reckoning, state
from swoba_ros.estimation.path import Path, arm_enu
from swoba_ros.estimation.place import Place
from swoba_ros.estimation.state import TO_ANTENNA
from swoba_ros.navigation import earth
from swoba_ros.navigation.datum import Datum
from swoba_ros.navigation.rotations import Array, apply, cross
from swoba_ros.navigation.series import interpolate, running_integral
from swoba_ros.outputs.smoothing.attitudes import Attitudes
from swoba_ros.outputs.smoothing.stretch import Stretch


def carried(place: Place, path: Path, is_forward: bool) -> list[Place]:
    """At each node. `place` is the one that the neighbouring stretch has ended on."""
    nodes = range(len(path.stamps))[:: 1 if is_forward else -1]
    places = [place if abs(place.stamp - path.stamps[nodes[0]]) < 1e-6 else Place()]
    for start, end in pairwise([nodes[0], *nodes]):
        places.append(places[-1].along(path, start, end))
    return places[1:] if is_forward else places[:0:-1]


def both_ways(forward: Place, backward: Place) -> Place:
    if forward.geodetic is None or backward.geodetic is None:
        return backward if forward.geodetic is None else forward
    surer, other = sorted([forward, backward], key=lambda each: each.sigma_enu.sum())
    # With these weights, an error that grows steadily from each end cancels.
    place, _ = surer.joined(other, sharpness=1)
    return replace(place, doubt_enu=np.maximum(abs(place.doubt_enu), abs(surer.doubt_enu)))


def fill(
    rows: Attitudes,
    imu_stamps: Array,
    force_enu: Array,
    stretch: Stretch,
    places: list[Place],
    datum: Datum | None,
) -> None:
    """The rows have their attitudes. The forces are of all samples that can be integrated."""
    nodes, stamps, last = stretch.trajectory, rows.stamp, stretch.trajectory.states[-1]
    # Gravity is a bias like any other here, which D takes up.
    velocity = running_integral(imu_stamps, force_enu - force_enu.mean(axis=0))
    way = running_integral(imu_stamps, velocity)
    both = np.hstack([way, velocity])
    at_nodes, at_rows = (interpolate(imu_stamps, both, each) for each in (nodes.stamps, stamps))
    missing = nodes.states[:, state.VELOCITY] - at_nodes[:, 3:]
    swing = apply(rows.of_imu, cross(rows.angular_rate, last[state.IMU_POSITION]))
    rows.velocity_enu = at_rows[:, 3:] + interpolate(nodes.stamps, missing, stamps) - swing
    rows.velocity_sigma = np.sqrt(abs(stretch.end_covariance.diagonal()[state.VELOCITY]))
    rows.datum = datum or np.nan
    if not datum or (origin := places[0].geodetic) is None:
        return

    antenna_enu = earth.step_between(origin, np.array([each.geodetic for each in places]))
    meeting = CubicHermiteSpline(
        nodes.stamps, antenna_enu - arm_enu(nodes) - at_nodes[:, :3], missing
    )
    base_enu = meeting(stamps) + at_rows[:, :3] - rows.of_imu @ last[state.IMU_POSITION]
    rows.geodetic = earth.moved(origin, base_enu)
    rows.enu = datum.enu(rows.geodetic)

    sigma = np.sqrt(abs((TO_ANTENNA @ stretch.end_covariance @ TO_ANTENNA.T).diagonal()))
    _, of_arm = reckoning.arm(rows.of_imu, rows.base_covariance, TO_ANTENNA @ last, sigma)
    of_antenna = interpolate(nodes.stamps, np.array([each.sigma_enu for each in places]), stamps)
    rows.position_sigma = np.sqrt(of_antenna**2 + of_arm)
