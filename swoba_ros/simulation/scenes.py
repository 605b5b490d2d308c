"""How vehicles move. A scene is a smooth function of time, so a drive can have any length.

It returns the velocity of `base_frame` and its roll, pitch and yaw, in level axes. The simulator
turns those axes about the vertical to give the starting heading.
"""

from collections.abc import Callable

import numpy as np

from swoba_ros.navigation.earth import STANDARD_GRAVITY
from swoba_ros.navigation.rotations import Array, from_rotation_vector, from_rpy, to_rpy

Course = tuple[Array, Array]
Scene = Callable[[Array], Course]

# How long `pullaway` and `reversing` stand before they move, in seconds.
STANDING_TIME = 5.0
ROUTE_STANDING_TIME = 3.0
# How long it takes to come to a stop that is put into a scene, and to leave it.
BRAKING_TIME = 4.0


def wave(time: Array, amplitude: float, period: float, phase: float = 0.0) -> Array:
    return amplitude * np.sin(2 * np.pi / period * time + phase)


def step(time: Array, start: float, length: float) -> Array:
    """From zero to one, with no jump in its first two derivatives."""
    x = np.clip((time - start) / length, 0, 1)
    return x * x * x * (10 + x * (6 * x - 15))


def ramp(time: Array, start: float) -> Array:
    """The speed from a unit acceleration that builds up over one second."""
    x = np.clip(time - start, 0, 1)
    return (x * x) ** 2 * (2.5 + x * (x - 3)) + np.maximum(time - start - 1, 0)


def on_wheels(
    speed: Array, yaw: Array | float = 0.0, pitch: Array | float = 0.0, roll: Array | float = 0.0
) -> Course:
    """A vehicle that goes exactly where it points."""
    level_speed = speed * np.cos(pitch)
    velocity = _columns(
        level_speed * np.cos(yaw), level_speed * np.sin(yaw), -speed * np.sin(pitch)
    )
    return velocity, _columns(roll + 0 * speed, pitch, yaw)


def _columns(*values: Array | float) -> Array:
    return np.stack(np.broadcast_arrays(*values), axis=-1)


def with_stop(scene: Scene, start: float, length: float) -> Scene:
    """It slows down from `start` on, stands for `length`, and then goes on where it left off."""
    edges = start, start + BRAKING_TIME + length

    def stopping(time: Array) -> Course:
        braking, leaving = ((time - edge) / BRAKING_TIME for edge in edges)
        waited = BRAKING_TIME * (ramp(braking, 0) - ramp(leaving, 0))
        is_standing = (braking >= 1) & (leaving <= 0)
        velocity, rpy = scene(np.where(is_standing, start + BRAKING_TIME / 2, time - waited))
        return velocity * (1 - step(braking, 0, 1) + step(leaving, 0, 1))[:, None], rpy

    return stopping


def on_a_slope(scene: Scene, slope: float, uphill: float, slip: float) -> Scene:
    """Its ground is tilted, and it slides downhill by the share `slip` of the side slope."""
    tilted = from_rotation_vector(slope * np.array([np.sin(uphill), -np.cos(uphill), 0.0]))

    def sliding(time: Array) -> Course:
        velocity, rpy = scene(time)
        attitude = tilted @ from_rpy(rpy)
        left, speed = attitude[..., 1], np.linalg.norm(velocity, axis=1, keepdims=True)
        return velocity @ tilted.T - slip * speed * left[:, 2:] * left, to_rpy(attitude)

    return sliding


def in_waves(scene: Scene, height: float) -> Scene:
    """It rolls, pitches, sways and heaves; as `boat` does, at a height of one."""

    def rocking(time: Array) -> Course:
        velocity, rpy = scene(time)
        sway, yaw = wave(time, 0.25, 4.9, 1.0), rpy[:, 2]
        swell = _columns(-sway * np.sin(yaw), sway * np.cos(yaw), wave(time, 0.4, 5.9))
        rocks = _columns(wave(time, 0.17, 4.9), wave(time, 0.05, 5.9, 1.3), wave(time, 0.04, 6.7))
        return velocity + height * swell, rpy + height * rocks

    return rocking


def straight(time: Array) -> Course:
    """The paper's weakly excited run: the heading comes mostly from the Earth's rate."""
    speed = 10 + wave(time, 0.5, 400)
    return on_wheels(speed, 0.0, wave(time, 0.002, 170), wave(time, 0.002, 130))


def figure8(time: Array) -> Course:
    """The paper's strongly excited run: a figure of eight every 200 s, over gentle hills."""
    speed = 15 + wave(time, 4, 50)
    # A swing of the first zero of Bessel's J0 brings the track back to its start.
    yaw = wave(time, 2.4048, 200)
    return on_wheels(speed, yaw, wave(time, 0.04, 40), wave(time, 0.05, 200, np.pi / 2))


def car(time: Array) -> Course:
    """Town driving: bends, braking and speeding up, at up to 3 m/s^2."""
    speed = 10 + wave(time, 4, 23, 0.4) + wave(time, 0.5, 8.3)
    yaw = wave(time, 0.8, 37) + wave(time, 0.12, 12.1, 1.0)
    return on_wheels(speed, yaw, wave(time, 0.02, 19, 2.0), wave(time, 0.015, 7.7))


def slalom(time: Array) -> Course:
    """A drive to calibrate from: a minute at rest, then tight turns and braking in a car park."""
    clock = ramp(time, 61)
    speed = step(time, 60, 4) * (4.5 + wave(clock, 2, 9.7))
    yaw = wave(clock, 1.5, 29) + wave(clock, 0.45, 7.1)
    return on_wheels(speed, yaw, wave(clock, 0.02, 9.7, 1.0), wave(clock, 0.03, 7.1, 1.0))


def pullaway(time: Array) -> Course:
    """A car stands, speeds up at 2 m/s^2 for 6 s, and follows traffic along a straight road."""
    speed = 2 * (ramp(time, STANDING_TIME) - ramp(time, STANDING_TIME + 6))
    traffic = step(time, STANDING_TIME + 8, 6) * wave(time, 2, 21)
    return on_wheels(speed + traffic, 0.0, 0.01, -0.02)


def reversing(time: Array) -> Course:
    """A car stands, and backs away in a straight line at 2 to 4 m/s."""
    speed = ramp(time, STANDING_TIME) - ramp(time, STANDING_TIME + 3)
    care = step(time, STANDING_TIME + 5, 5) * wave(time, 1, 13)
    return on_wheels(-speed - care, 0.0, -0.015, 0.01)


def rover(time: Array) -> Course:
    """A robot winds over rough ground at walking pace."""
    speed = 1.3 + wave(time, 0.5, 7.9, 0.5)
    yaw = wave(time, 1.2, 23) + wave(time, 0.5, 8.9, 2.0)
    return on_wheels(speed, yaw, wave(time, 0.04, 6.1), wave(time, 0.04, 4.3, 1.0))


def skid(time: Array) -> Course:
    """The rover on tracks. It slides out of its turns and across slopes, by 9 deg RMS in all."""
    velocity, rpy = rover(time)
    turn_rate = (rover(time + 0.05)[1] - rover(time - 0.05)[1])[:, 2] / 0.1
    slip = -0.38 * turn_rate + wave(time, 0.1, 13.7, 0.8) + wave(time, 0.07, 3.7)
    east, north, up = velocity.T
    turned = (east + 1j * north) * np.exp(1j * slip)
    return _columns(turned.real, turned.imag, up), rpy


def pivot(time: Array) -> Course:
    """A rover drives the sides of a square, and stops at each corner to turn on the spot."""
    side, clock = np.divmod(time + 3, 14)
    speed = step(clock, 0, 2) - step(clock, 7, 2)
    return on_wheels(speed, np.pi / 2 * (side + step(clock, 9.5, 4)))


def boat(time: Array) -> Course:
    """A launch rolls, pitches and heaves in a swell, and crabs across a current."""
    speed = 5 + wave(time, 1.2, 21)
    yaw = wave(time, 0.7, 29) + wave(time, 0.04, 6.7)
    sway = wave(time, 0.25, 4.9, 1.0)
    velocity = _columns(
        speed * np.cos(yaw) - sway * np.sin(yaw) + 0.3,
        speed * np.sin(yaw) + sway * np.cos(yaw) + 1.0,
        wave(time, 0.4, 5.9),
    )
    return velocity, _columns(wave(time, 0.17, 4.9), wave(time, 0.05, 5.9, 1.3), yaw)


def drone(time: Array) -> Course:
    """A multicopter leans into its accelerations, and yaws with no regard to its track."""
    amplitude, period = np.array([4.0, 3.5, 0.8]), np.array([11.0, 8.3, 17.0])
    angle = 2 * np.pi / period * time[:, None] + [0.3, 1.7, 0.0]
    velocity = amplitude * np.sin(angle) + [1.5, 0.0, 0.0]
    x, y, up = (2 * np.pi / period * amplitude * np.cos(angle) + [0, 0, STANDARD_GRAVITY]).T
    yaw = 0.08 * time + wave(time, 0.8, 23)
    forward, left = x * np.cos(yaw) + y * np.sin(yaw), y * np.cos(yaw) - x * np.sin(yaw)
    roll = -np.arctan2(left, np.hypot(forward, up))
    return velocity, _columns(roll, np.arctan2(forward, up), yaw)


def circle(time: Array) -> Course:
    """A steady turn of 40 m radius, where an accelerometer's bias can pass for heading."""
    return on_wheels(np.full_like(time, 8.0), 0.2 * time)


def still(time: Array) -> Course:
    """Parked on a slight slope."""
    return on_wheels(np.zeros_like(time), 0.0, -0.02, 0.03)


def cruise(time: Array) -> Course:
    """A straight road at a constant speed."""
    return on_wheels(np.full_like(time, 15.0))


def route(time: Array, ramp_s: float, *legs: tuple[float, float, float]) -> Course:
    """A robot stands for 3 s, and repeats its legs over ground that tilts it by 1.5 deg.

    A leg has a duration, a speed that is reached in `ramp_s`, and a turn. The last is at rest.
    """
    durations, speeds, turns = np.array(legs).T
    starts = np.cumsum(durations) - durations
    laps, clock = np.divmod(np.maximum(time - ROUTE_STANDING_TIME, 0), durations.sum())
    since = (clock[:, None] - starts) / ramp_s
    speed = step(since, 0, 1) @ np.diff(speeds, prepend=0)
    path = ramp_s * ramp(since, 0) @ np.diff(abs(speeds), prepend=0) + laps * (
        abs(speeds) @ durations
    )
    yaw = step((clock[:, None] - starts) / durations, 0, 1) @ turns + laps * turns.sum()
    ground, tilt = path / max(abs(speeds).max(), 0.5) + yaw, np.radians(1.5)
    return on_wheels(speed, yaw, wave(ground, tilt, 7.3, 0.5), wave(ground, tilt, 5.1, 2.0))


def mower(time: Array) -> Course:
    """Lanes of 10 m at 0.35 m/s, with turns on the spot."""
    lane, stop = (28.6, 0.35, 0.0), (1.0, 0.0, 0.0)
    return route(time, 1.0, lane, stop, (6, 0, np.pi), lane, stop, (6, 0, -np.pi))


def undock(time: Array) -> Course:
    """A robot backs 2 m at 0.25 m/s, turns round on the spot, and leaves at 0.4 m/s."""
    return route(time, 1.0, (8, -0.25, 0), (1, 0, 0), (6, 0, np.pi), (80, 0.4, 0), (2, 0, 0))


def courier(time: Array) -> Course:
    """A delivery robot at 1.2 m/s, with a corner and a stop."""
    return route(time, 2.0, (20, 1.2, 0), (5, 1.2, np.pi / 2), (15, 1.2, 0), (7, 0, 0))


def tractor(time: Array) -> Course:
    """Rows of 100 m at 2 m/s, with headland turns."""
    row = (50.0, 2.0, 0.0)
    return route(time, 3.0, row, (12, 1.2, np.pi), row, (12, 1.2, -np.pi), (4, 0, 0))


ROUTES = mower, undock, courier, tractor
SCENES: dict[str, Scene] = {
    scene.__name__: scene
    for scene in (
        *(straight, figure8, car, slalom, pullaway, reversing, rover),
        *(skid, pivot, boat, drone, circle, still, cruise),
        *ROUTES,
    )
}
