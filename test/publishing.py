"""A simulated drive as drivers would publish it: into a bag, or straight into a pipeline."""

import math
from dataclasses import dataclass, replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from scipy.spatial.transform import Rotation

from benchmarks.accuracy import public_data
from benchmarks.drives import simulate
from swoba_ros.cli.jobs import Job, run_jobs
from swoba_ros.inputs.drivers import MESSAGE_TYPES
from swoba_ros.inputs.samples import Samples
from swoba_ros.inputs.screen import Screen
from swoba_ros.pipeline import Pipeline
from swoba_ros.recordings.replay import Selection
from swoba_ros.recordings.topic_choice import choose_in
from swoba_ros.settings import Settings
from swoba_ros.simulation.scenes import on_wheels, wave
from test.driver_types import Types

START = 1_700_000_000.0
IMU, FIX, TF = "sensor_msgs/msg/Imu", "sensor_msgs/msg/NavSatFix", "tf2_msgs/msg/TFMessage"
TWIST, VECTOR = "geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/Vector3Stamped"
COVARIED_TWIST = "geometry_msgs/msg/TwistWithCovarianceStamped"
GPS_FIX, SENSOR_GPS = "gps_msgs/msg/GPSFix", "px4_msgs/msg/SensorGps"
NAV_PVT, NAV_VELNED = "ublox_msgs/msg/NavPVT", "ublox_msgs/msg/NavVELNED"
UBX_PVT, UBX_VELNED = "ublox_ubx_msgs/msg/UBXNavPVT", "ublox_ubx_msgs/msg/UBXNavVelNED"
SBG_VELOCITY, ODOMETRY = "sbg_driver/msg/SbgGpsVel", "nav_msgs/msg/Odometry"
SENSOR_COMBINED, FPA_IMU = "px4_msgs/msg/SensorCombined", "fixposition_driver_msgs/msg/FpaImu"

types = cache(Types)


@dataclass
class Event:
    received: float
    topic: str
    type: str
    fields: dict
    _raw: tuple = ()

    def raw(self, kinds):
        if not self._raw or self._raw[0] is not kinds:
            self._raw = kinds, kinds.serialize(self.type, self.fields)
        return self._raw[1]


def slalom(time):
    """Lively enough to align in a few seconds, which keeps these tests short."""
    speed, yaw = 10 + wave(time, 3, 6.1), wave(time, 0.4, 4.7)
    return on_wheels(speed, yaw, wave(time, 0.03, 7), wave(time, 0.04, 4.7))


@cache
def drive(scene=slalom, **options):
    return simulate(scene, **{"duration": 20, "imu_rate": 50, "start_stamp": START} | options)


def nanoseconds(seconds):
    return math.floor(seconds) * 10**9 + round(seconds % 1 * 1e6) * 1000


def header(stamp, frame):
    sec, nanosec = divmod(nanoseconds(stamp), 10**9)
    return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame}


def xyz(values):
    return dict(zip("xyzw", values, strict=False))


def imu_events(drive, stamps=None, received=None, frame="base_link", topic="/imu/data"):
    stamps = drive.imu_stamps if stamps is None else stamps
    received = drive.imu_stamps + 0.002 if received is None else received
    return [
        Event(
            when,
            topic,
            IMU,
            {
                "header": header(stamp, frame),
                "angular_velocity": xyz(rate),
                "linear_acceleration": xyz(force),
            },
        )
        for stamp, when, rate, force in zip(
            stamps, received, drive.angular_rate, drive.specific_force, strict=True
        )
    ]


def gnss_events(drive, type_name=COVARIED_TWIST, stamps=None, received=None, topic=None):
    stamps = drive.gnss_stamps if stamps is None else stamps
    received = drive.gnss_stamps + 0.03 if received is None else received
    topic = topic or ("/gps/fix" if type_name == FIX else "/gps/vel")
    return [
        Event(received[i], topic, type_name, _gnss_fields(drive, i, type_name, stamps[i]))
        for i in range(len(stamps))
    ]


def _gnss_fields(drive, index, type_name, stamp):
    east, north, up = velocity = drive.velocity_enu[index]
    latitude, longitude = drive.latitude_deg[index], drive.longitude_deg[index]
    altitude, sigma = drive.altitude[index], drive.velocity_sigma[0]
    level, vertical = drive.position_sigma[1:]
    since_start = drive.gnss_stamps[index] - START
    fields = {"header": header(stamp, "gps"), "vector": xyz(velocity)}
    fields["twist"] = {
        "linear": xyz(velocity),
        "twist": {"linear": xyz(velocity)},
        "covariance": np.diag([*drive.velocity_sigma**2, -1, 0, 0]).ravel(),
    }
    fields |= {"latitude": latitude, "longitude": longitude, "altitude": altitude}
    fields |= {"position_covariance": np.diag(drive.position_sigma**2).ravel()}
    fields |= {"lat": round(latitude * 1e7), "lon": round(longitude * 1e7), "fix_type": 3}
    if type_name == GPS_FIX:
        fields |= {"track": np.degrees(np.arctan2(east, north)) % 360, "climb": up}
        fields |= {"speed": np.hypot(east, north), "status": {"satellite_used_prn": [3, 7, 11]}}
        fields |= {"err_speed": 1.96 * sigma, "err_climb": 1.96 * sigma}
    elif type_name == SBG_VELOCITY:
        fields |= {"velocity": xyz(velocity), "velocity_accuracy": xyz(drive.velocity_sigma)}
        fields |= {"status": {"vel_status": 0, "vel_type": 2}}
    elif type_name in (NAV_PVT, NAV_VELNED, UBX_PVT, UBX_VELNED):
        per_metre = 1000 if type_name in (NAV_PVT, UBX_PVT) else 100
        parts = {"vel_n": north, "vel_e": east, "vel_d": -up, "s_acc": sigma}
        parts |= {"height": altitude, "h_acc": level, "v_acc": vertical}
        fields |= {name: round(value * per_metre) for name, value in parts.items()}
        # The GPS week ends during the drive.
        fields |= {"i_tow": round((since_start - 8) * 1000) % 604_800_000, "flags": 1}
        fields |= {"itow": fields["i_tow"], "gps_fix": {"fix_type": 3}, "gnss_fix_ok": True}
    elif type_name == SENSOR_GPS:
        fields |= {"timestamp": round((since_start + 321) * 1e6), "vel_ned_valid": True}
        fields |= {"vel_n_m_s": north, "vel_e_m_s": east, "vel_d_m_s": -up, "s_variance_m_s": sigma}
        fields |= {"latitude_deg": latitude, "longitude_deg": longitude, "eph": level}
        fields |= {"altitude_ellipsoid_m": altitude, "alt_ellipsoid": round(altitude * 1000)}
        fields |= {"epv": vertical}
    return fields


def transform(
    parent, child, shift=(0, 0, 0), rpy_deg=(0, 0, 0), received=START, topic="/tf_static"
):
    turn = Rotation.from_euler("xyz", rpy_deg, degrees=True).as_quat()
    pose = {"translation": xyz(shift), "rotation": xyz(turn)}
    item = {"header": header(0, parent), "child_frame_id": child, "transform": pose}
    return Event(received, topic, TF, {"transforms": [item]})


def apart_events(drive, topics=("/camera/gyro/sample", "/camera/accel/sample"), frame="base_link"):
    """The rates, and at half their rate the specific force, each with zeros for the other."""
    zeros = np.zeros_like(drive.angular_rate)
    rates = imu_events(replace(drive, specific_force=zeros), frame=frame, topic=topics[0])
    return rates + imu_events(replace(drive, angular_rate=zeros), frame=frame, topic=topics[1])[::2]


def usual_events(drive):
    return imu_events(drive) + gnss_events(drive, FIX) + gnss_events(drive)


def in_order(events):
    return sorted(events, key=lambda event: event.received)


def write(path, events, storage="mcap", compression=None, kinds=None, sort=True):
    """A bag by rosbags' writers. `storage` is mcap, sqlite3 or ros1."""
    kinds = kinds or types(ros1=storage == "ros1")
    if storage == "ros1":
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = 100_000
        if compression:
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression.upper()])
    else:
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
        if compression:
            mode = rosbag2.CompressionMode[compression.upper()]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {
            topic: writer.add_connection(topic, type_name, typestore=kinds.store)
            for topic, type_name in {event.topic: event.type for event in events}.items()
        }
        for event in in_order(events) if sort else events:
            writer.write(connections[event.topic], nanoseconds(event.received), event.raw(kinds))
    return path


def add(target, kind, events):
    if events:
        reports = [kind.read(types().make(event.type, event.fields)) for event in events]
        target.add_reports(kind, reports, [event.received for event in events])


def deliver(target, events, tick):
    """Add the events as the node does, and stop for the caller every `tick` seconds."""
    kinds, events = types(), in_order(events)
    ticks = [math.floor((event.received - events[0].received) / tick) for event in events]
    imu = []
    for index, event in enumerate(events):
        if event.type == IMU:
            imu.append(event)
        elif event.type == TF:
            target.add_transforms(kinds.make(TF, event.fields))
        else:
            kind = declared(event.type, "odometry" if event.topic == "/odom" else None)
            add(target, kind, [event])
        if ticks[index + 1 : index + 2] != [ticks[index]]:
            add(target, declared(IMU), imu)
            imu = []
            yield


def results(events, parameters=None, tick=2.0):
    pipeline = Pipeline(Settings.from_parameters(parameters or {}))
    return [pipeline.use(pipeline.drain()[-1:])[0] for _ in deliver(pipeline, events, tick)]


def screened(events, parameters=None, tick=1000.0):
    """The samples of the last run."""
    screen = Screen(Settings.from_parameters(parameters or {}))
    batches = [batch for _ in deliver(screen, events, tick) for batch in screen.drain()]
    return Samples.joined([batch for batch in batches if batch.run == batches[-1].run])


def replayed(bag, parameters=None, **topics):
    """The result of `swoba align`."""
    job = Job(Selection(bag, topics), Settings.from_parameters(parameters or {}))
    (outcome,) = run_jobs([job])
    if isinstance(outcome, Exception):
        raise outcome
    return outcome.result


def choose_topics(topics, **names):
    """By type and name alone."""
    return choose_in(SimpleNamespace(path="BAG", topics=topics, messages=lambda _: []), names)


def codes(notices):
    return [notice.code for notice in notices]


def assert_aligned(result, drive):
    assert result.state == "aligned", result.reason
    error_deg = np.degrees(drive.error(result.current))
    assert (abs(error_deg) < 3.5 * result.current.sigma_deg).all(), error_deg


def real_recording(name):
    path = public_data.folder() / name
    if not path.exists():
        pytest.skip(f"needs {name}: give the recordings' folder with --recordings")
    return path


def declared(type_name, stream=None):
    """A type that serves several streams is taken for the first, the receiver's, unless said."""
    return next(k for k in MESSAGE_TYPES if k.name == type_name and stream in (None, k.stream.name))
